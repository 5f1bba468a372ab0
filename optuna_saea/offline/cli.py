"""The `optuna-saea` command."""

from __future__ import annotations

import argparse
import importlib.util
import io
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import optuna

import optuna_saea
from optuna_saea import offline
from optuna_saea.offline.errors import TableError, TableWarning
from optuna_saea.surrogates.catalogue import AUTO

_SAMPLERS = {
    name.removesuffix("Sampler").lower(): getattr(optuna_saea, name)
    for name in optuna_saea.__all__
    if name.endswith("Sampler")
}
_COLUMNS = (
    "COL is a column's name. Where two share one, use NAME@POSITION (from 1) or NAME@WORD, with a "
    "word of the header above it. @WORD alone means all columns under that header."
)


def _range(text: str) -> tuple[str, Any]:
    name, _, value = text.rpartition("=")
    try:
        if name and value in ("float", "int", "categorical"):
            return name, value
        low, high = (
            int(b) if b.strip().lstrip("+-").isdecimal() else float(b) for b in value.split(":")
        )
        if name:
            return name, (low, high)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"{text!r} is not COL=LOW:HIGH, COL=float, COL=int or COL=categorical"
    )


def _whole_number(least: int, most: int) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a whole number from {least} to {most}"
            )
        return int(text)

    return convert


def _parser() -> argparse.ArgumentParser:
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument("table", type=Path, help="a CSV, TSV or xlsx file of past experiments")
    for flag, meaning in [
        ("--minimize", "an objective to minimise"),
        ("--maximize", "an objective to maximise"),
        ("--input", "use only these columns as inputs"),
        ("--ignore", "a column that is not an input"),
    ]:
        shared.add_argument(
            flag, action="append", default=[], metavar="COL", help=f"{meaning}; repeatable"
        )
    shared.add_argument(
        "--range",
        action="append",
        default=[],
        type=_range,
        metavar="COL=LOW:HIGH",
        help="an input's range, or its kind: COL=float, COL=int, COL=categorical; repeatable",
    )
    shared.add_argument("--sheet", help="a workbook's sheet, by name or counted from 1")
    shared.add_argument("--encoding", help="of a text file that is not Unicode or Windows-1252")
    shared.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    shared.add_argument("--seed", type=_whole_number(0, 2**64), default=0, help="default: 0")
    shared.add_argument("-o", "--output", type=Path, metavar="CSV", help="write the result here")
    shared.add_argument("--plot", type=Path, metavar="FILE", help="write a PNG, SVG or PDF plot")

    parser = argparse.ArgumentParser(
        prog="optuna-saea", description="Optimise from a table of past experiments."
    )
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
        "--sampler", choices=list(_SAMPLERS), default="surrogate", help="default: surrogate"
    )
    return parser


def _run(arguments: argparse.Namespace) -> None:
    study_from_table = offline.study_from_table
    from optuna_saea.offline import output

    output.check_outputs(arguments.table, arguments.output, arguments.plot)
    if arguments.plot and importlib.util.find_spec("matplotlib") is None:
        raise ImportError("Plots need matplotlib: install optuna-saea[tables].")
    sampler = _SAMPLERS[getattr(arguments, "sampler", "surrogate")](seed=arguments.seed)
    if arguments.command == "suggest":
        try:
            sampler._check_objectives(len(arguments.minimize + arguments.maximize))
        except ValueError as error:
            raise TableError(str(error)) from error
    study = study_from_table(
        arguments.table,
        minimize=arguments.minimize,
        maximize=arguments.maximize,
        inputs=arguments.input,
        ignore=arguments.ignore,
        ranges=dict(arguments.range),
        sheet=arguments.sheet,
        encoding=arguments.encoding,
        decimal=arguments.decimal,
        sampler=sampler,
    )
    print(f"{len(study.get_trials(deepcopy=False))} experiments. Inputs:")
    for name, distribution in offline.search_space(study).items():
        print(f"  {name}: {_describe(distribution)}")

    if arguments.command == "front":
        result = offline.predict_front(
            study, surrogate=arguments.surrogate, seed=arguments.seed, show_progress_bar=True
        )
        scores = result.scores.to_string(index=False, float_format="{:.4g}".format)
        print(f"\nCross-validated errors:\n{scores}")
        frame, label = result.points, "predicted front"
    else:
        frame, label = offline.suggest(study, arguments.n, show_progress_bar=True), "suggestions"
    if arguments.output:
        output.write_csv(frame, arguments.output)
    if arguments.plot:
        output.write_plot(study, frame, label, arguments.plot)
    shown = frame.to_string(
        index=False, float_format="{:.6g}".format, max_rows=12 if arguments.output else None
    )
    print(f"\n{label.capitalize()} ({len(frame)}):\n{shown}")


def _describe(distribution: Any) -> str:
    if isinstance(distribution, optuna.distributions.CategoricalDistribution):
        return f"one of {list(distribution.choices)}"
    whole = isinstance(distribution, optuna.distributions.IntDistribution)
    return f"{'whole numbers ' * whole}from {distribution.low:g} to {distribution.high:g}"


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A console may lack a name's letters.
    with warnings.catch_warnings():
        warnings.simplefilter("always", TableWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"warning: {message}", file=sys.stderr
        )
        try:
            _run(arguments)
        except (TableError, ImportError, OSError) as error:
            print(f"error: {error}", file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            return 130
    return 0
