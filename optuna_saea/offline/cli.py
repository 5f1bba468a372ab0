"""The `optuna-saea` command."""

import argparse
import io
import sys
import warnings
from collections.abc import Sequence
from typing import Any, TextIO

import optuna

from optuna_saea import offline
from optuna_saea.belief.words import visible
from optuna_saea.offline.arguments import SAMPLERS, make_parser
from optuna_saea.offline.errors import TableError, TableWarning, repeated

_MOST_SHOWN = 12  # If a file has them all.


def _sampler(arguments: argparse.Namespace) -> optuna.samplers.BaseSampler:
    sampler = SAMPLERS[arguments.sampler](seed=arguments.seed)
    if arguments.among_blank and arguments.sampler != "surrogate":
        raise TableError("--among-blank ranks the rows with one model, so it takes no --sampler.")
    count = len(arguments.minimize + arguments.maximize + arguments.target)
    try:
        sampler._check_objectives(count if arguments.command == "suggest" else 1)
    except ValueError as error:
        raise TableError(str(error)) from error
    return sampler


def _say(text: str, stream: TextIO | None = None) -> None:
    """A table's cells may hold control characters, which must not reach the terminal."""
    print("\n".join(map(visible, text.split("\n"))), file=stream, flush=True)


def _once(flag: str, pairs: list[tuple[Any, Any]]) -> dict[Any, Any]:
    for key in repeated(key for key, _ in pairs):
        raise TableError(f"{flag} is given twice for {key!r}. Join the two in one.")
    return dict(pairs)


def _run(arguments: argparse.Namespace) -> None:
    study_from_table = offline.study_from_table
    from optuna_saea.offline import output
    from optuna_saea.offline.sheets import extend, files

    output.check_outputs(arguments.table, arguments.output, arguments.plot, arguments.extend)
    reading = {name: getattr(arguments, name) for name in ("sheet", "encoding", "decimal")}
    study = study_from_table(
        arguments.table,
        minimize=arguments.minimize,
        maximize=arguments.maximize,
        targets=_once("--target", arguments.target),
        limits=_once("--limit", arguments.limit),
        inputs=arguments.input,
        ignore=arguments.ignore,
        ranges=dict(arguments.range),
        steps=_once("--step", arguments.step),
        log=arguments.log,
        choices=_once("--choices", arguments.choices),
        sums=_once("--sum", arguments.sum),
        find_sums=not arguments.no_found_sums,
        among_blank=arguments.among_blank,
        sampler=_sampler(arguments),
        show_progress_bar=True,
        **reading,
    )
    _say(output.describe_study(study))

    if arguments.command == "front":
        options = {"surrogate": arguments.surrogate, "seed": arguments.seed}
        result = offline.predict_front(study, **options, show_progress_bar=True)
        scores = result.scores.to_string(index=False, float_format="{:.4g}".format)
        _say(f"\nCross-validated errors:\n{scores}")
        frame, label = result.points, "predicted front"
    else:
        frame = offline.suggest(study, arguments.n, std=True, show_progress_bar=True)
        label = "suggestions"
    outputs = [output.as_csv(frame, arguments.output)] if arguments.output else []
    if arguments.plot:
        outputs.append(output.as_plot(study, frame, label, arguments.plot))
    if arguments.extend:
        outputs.append(extend.extended(arguments.table, frame, arguments.extend, **reading))
    files.save(outputs, arguments.force)
    most = _MOST_SHOWN if arguments.output else None
    _say(f"\n{label.capitalize()} ({len(frame)}):\n{output.describe_points(study, frame, most)}")


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A console may lack a name's letters.
    with warnings.catch_warnings():
        warnings.simplefilter("always", TableWarning)
        warnings.showwarning = lambda text, *_, **__: _say(f"warning: {text}", sys.stderr)
        try:
            _run(arguments)
        except (TableError, ImportError, OSError) as error:
            _say(f"error: {error}", sys.stderr)
            return 1
        except KeyboardInterrupt:
            return 130
    return 0
