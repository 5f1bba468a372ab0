"""The command line's flags."""

from __future__ import annotations

import argparse
import contextlib
import csv
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any

from optuna_saea import __version__, registry
from optuna_saea.surrogates.catalogue import AUTO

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
    """An item with a comma is quoted, as in CSV."""
    items = [item.strip() for item in next(csv.reader([text], skipinitialspace=True))]
    if not items or not all(items):
        raise ValueError(text)
    return items


def _pair(
    form: str, value_of: Callable[[str], Any], key_of: Callable[[str], Any] = str
) -> Callable[[str], tuple[Any, Any]]:
    def convert(text: str) -> tuple[Any, Any]:
        # A label may hold an equals sign, and a number may not.
        key, _, value = text.partition("=") if value_of is _list else text.rpartition("=")
        if key:
            with contextlib.suppress(ValueError, ArithmeticError):
                return key_of(key), value_of(value)
        raise argparse.ArgumentTypeError(f"{text!r} is not {form}")

    return convert


def _whole_number(least: int, most: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number from {least} to {most}"
            )
        return int(text)

    return convert


def make_parser() -> argparse.ArgumentParser:
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument("table", type=Path, help="a CSV, TSV or xlsx file of past experiments")
    for flag, meaning in [
        ("--minimize", "an objective to minimise"),
        ("--maximize", "an objective to maximise"),
        ("--input", "use only these columns as inputs"),
        ("--ignore", "a column that is not an input"),
        ("--log", "an input to search on a log scale"),
    ]:
        shared.add_argument(
            flag, action="append", default=[], metavar="COL", help=f"{meaning}; repeatable"
        )
    kinds = "COL=float, COL=int or COL=categorical"
    for flag, form, convert, meaning in [
        ("--target", "COL=VALUE", _number, "an objective of being near this value"),
        ("--limit", "COL=LOW:HIGH", _limit, "bounds that a result must keep to; one may be empty"),
        ("--range", "COL=LOW:HIGH", _range, f"an input's range, or its kind: {kinds}"),
        ("--step", "COL=STEP", _number, "an input's grid"),
        ("--choices", "COL=A,B", _list, "the only values to propose for an input"),
        ("--sum", "A,B,C=TOTAL", _number, "inputs that must add up to this"),
    ]:
        forms = f"{form}, {kinds}" if flag == "--range" else form
        key_of = (lambda text: tuple(_list(text))) if flag == "--sum" else str
        shared.add_argument(
            flag,
            action="append",
            default=[],
            type=_pair(forms, convert, key_of),
            metavar=form,
            help=f"{meaning}; repeatable",
        )
    shared.add_argument(
        "--no-found-sums", action="store_true", help="do not keep sums that the rows happen to keep"
    )
    shared.add_argument("--sheet", help="a workbook's sheet, by name or counted from 1")
    shared.add_argument("--encoding", help="of a text file that is not Unicode or Windows-1252")
    shared.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    shared.add_argument("--seed", type=_whole_number(0, 2**64), default=0, help="default: 0")
    shared.add_argument("-o", "--output", type=Path, metavar="CSV", help="write the result here")
    shared.add_argument("--plot", type=Path, metavar="FILE", help="write a PNG, SVG or PDF plot")
    shared.add_argument("--force", action="store_true", help="overwrite even what would be lost")

    parser = argparse.ArgumentParser(
        prog="optuna-saea", description="Optimise from a table of past experiments."
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    front = commands.add_parser(
        "front", parents=[shared], epilog=_COLUMNS, help="predict the best trade-offs"
    )
    front.add_argument("--surrogate", choices=["auto", *AUTO], default="auto", help="default: auto")
    suggest = commands.add_parser(
        "suggest", parents=[shared], epilog=_COLUMNS, help="propose the next experiments"
    )
    suggest.add_argument("-n", type=_whole_number(1, 1000), default=1, help="how many; default: 1")
    suggest.add_argument(
        "--sampler", choices=list(SAMPLERS), default="surrogate", help="default: surrogate"
    )
    suggest.add_argument(
        "--extend", type=Path, metavar="FILE", help="write a copy of the table with the new rows"
    )
    suggest.add_argument(
        "--among-blank", action="store_true", help="choose among the rows that have no result"
    )
    # Abbreviations that newer flags would make ambiguous.
    front.add_argument("--su", dest="surrogate", choices=["auto", *AUTO], help=argparse.SUPPRESS)
    suggest.add_argument("--e", dest="encoding", help=argparse.SUPPRESS)
    front.set_defaults(extend=None, among_blank=False, sampler="surrogate")
    return parser
