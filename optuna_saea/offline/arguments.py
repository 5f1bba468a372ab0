"""The command line's flags."""

import argparse
import contextlib
import csv
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Any

from optuna_saea import __version__, registry
from optuna_saea.surrogates.catalogue import REGRESSORS

SAMPLERS = {name.lower(): kind for name, kind in registry.SAMPLERS.items()}
_COLUMNS = (
    "COL is a column's name. Where two share one, use NAME@POSITION (from 1) or NAME@WORD, with a "
    "word of the header above it. @WORD alone means all columns under that header. "
    "An objective that is chosen and not measured, such as an amount, also needs --input."
)


def _number(text: str) -> float:
    text = text.strip()
    if text.endswith("%"):
        return float(Decimal(text[:-1]) / 100)
    return int(text) if text.lstrip("+-").isdecimal() else float(text)


def _range(text: str) -> Any:
    if text in ("float", "int", "categorical"):
        return text
    low, high = map(_number, text.split(":"))
    return low, high


def _limit(text: str) -> tuple[float | None, float | None]:
    low, high = (_number(end) if end.strip() else None for end in text.split(":"))
    return low, high


def _list(text: str) -> list[str]:
    """Splits a list at its commas. An item with a comma is quoted, as in CSV."""
    items = [item.strip() for item in next(csv.reader([text], skipinitialspace=True))]
    if not items or not all(items):
        raise ValueError(text)
    return items


def _pair(flag: str, form: str, value_of: Callable[[str], Any], text: str) -> tuple[Any, Any]:
    # A label may hold an equals sign, and a number may not.
    key, _, value = text.partition("=") if value_of in (_list, str) else text.rpartition("=")
    if key:
        with contextlib.suppress(ValueError, ArithmeticError):
            return tuple(_list(key)) if flag == "--sum" else key, value_of(value)
    raise argparse.ArgumentTypeError(f"{text!r} is not {form}")


def _whole_number(least: int, most: int, text: str) -> int:
    if text.isdecimal() and least <= int(text) <= most:
        return int(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {least} to {most}")


def make_parser() -> argparse.ArgumentParser:
    shared = argparse.ArgumentParser(add_help=False)
    add = shared.add_argument
    add("table", type=Path, help="a CSV, TSV or xlsx file of experiments, or only its header")
    kinds = "COL=float, COL=int or COL=categorical"
    for flag, form, convert, meaning in [
        ("--minimize", "COL", None, "an objective to minimise"),
        ("--maximize", "COL", None, "an objective to maximise"),
        ("--input", "COL", None, "use only these columns as inputs"),
        ("--ignore", "COL", None, "a column that is not an input"),
        ("--log", "COL", None, "an input to search on a log scale"),
        ("--target", "COL=VALUE", _number, "an objective of being near this value"),
        ("--limit", "COL=LOW:HIGH", _limit, "bounds that a result must keep to; one may be empty"),
        ("--range", "COL=LOW:HIGH", _range, f"an input's range, or its kind: {kinds}"),
        ("--step", "COL=STEP", _number, "an input's grid"),
        ("--choices", "COL=A,B", _list, "the only values to propose for an input"),
        ("--sum", "A,B,C=TOTAL", _number, "inputs that must add up to this"),
    ]:
        forms = f"{form}, {kinds}" if flag == "--range" else form
        kind: Any = partial(_pair, flag, forms, convert) if convert else str
        meaning += "; repeatable"
        add(flag, action="append", default=[], type=kind, metavar=form, help=meaning)
    add("--no-found-sums", action="store_true", help="keep no sum that the rows happen to keep")
    add("--sheet", help="a workbook's sheet, by name or counted from 1")
    add("--encoding", help="of a text file that is not Unicode or Windows-1252")
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    add("--force", action="store_true", help="replace even a table whose results would be lost")

    searching = argparse.ArgumentParser(add_help=False, parents=[shared])
    add = searching.add_argument
    add("--campaign", type=Path, metavar="TOML", help="from `init`, in place of the column options")
    add("--seed", type=partial(_whole_number, 0, 2**64), default=0, help="default: 0")
    add("-o", "--output", type=Path, metavar="CSV", help="write the result here")
    add("--plot", type=Path, metavar="FILE", help="write a PNG, SVG or PDF plot")
    # Abbreviations that newer flags would make ambiguous.
    choices = partial(_pair, "--choices", "COL=A,B", _list)
    add("--c", dest="choices", action="append", type=choices, help=argparse.SUPPRESS)

    purpose = "Optimise from a table of past experiments, or report on a study."
    parser = argparse.ArgumentParser(prog="optuna-saea", description=purpose)
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    declare = "write a campaign file, which declares the table's columns"
    add = commands.add_parser("init", parents=[shared], epilog=_COLUMNS, help=declare).add_argument
    default = "campaign.toml"
    add("-o", "--output", type=Path, default=default, metavar="TOML", help=f"default: {default}")
    add("--among-blank", action="store_true", help="the rows with no result are the candidates")
    command = partial(commands.add_parser, parents=[searching], epilog=_COLUMNS)
    front = command("front", help="predict the best trade-offs")
    front.add_argument(
        "--surrogate", choices=["auto", *REGRESSORS], default="auto", help="default: auto"
    )
    front.set_defaults(extend=None, among_blank=False, sampler="surrogate")
    add = command("suggest", help="propose the next experiments").add_argument
    add("-n", type=partial(_whole_number, 1, 1000), default=1, help="how many; default: 1")
    add("--sampler", choices=list(SAMPLERS), default="surrogate", help="default: surrogate")
    add("--extend", type=Path, metavar="FILE", help="write a copy of the table with the new rows")
    add("--among-blank", action="store_true", help="choose among the rows that have no result")
    add("--e", dest="encoding", help=argparse.SUPPRESS)
    front.add_argument(
        "--su", dest="surrogate", choices=["auto", *REGRESSORS], help=argparse.SUPPRESS
    )
    _add_report(commands.add_parser("report", help="write an HTML report on a stored study"))
    return parser


def _add_report(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "storage",
        help="a database's URL, such as sqlite:///study.db, or an SQLite or a journal file",
    )
    add("--study", metavar="NAME", help="needed if the storage has several")
    add("-o", "--output", type=Path, required=True, metavar="HTML", help="the file to write")
    number = partial(_whole_number, 0, 2**63)
    add("--baseline", type=number, metavar="TRIAL", help="the number of a trial to compare with")
    fixed = partial(_pair, "--fixed", "NAME=VALUE", str)
    meaning = "speak only of the trials with this value; repeatable"
    add("--fixed", action="append", default=[], type=fixed, metavar="NAME=VALUE", help=meaning)
