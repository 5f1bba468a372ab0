"""The `optuna-saea` command."""

import io
import sys
import warnings
from collections.abc import Sequence
from typing import TextIO

import optuna

from optuna_saea.belief.words import visible
from optuna_saea.offline.arguments import make_parser
from optuna_saea.offline.errors import TableError, TableWarning, require_extra


def _say(text: str, stream: TextIO | None = None) -> None:
    """A table's cells may hold control characters, which must not reach the terminal."""
    print("\n".join(map(visible, text.split("\n"))), file=stream, flush=True)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = make_parser().parse_args(argv)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A console may lack a name's letters.
    with warnings.catch_warnings():
        warnings.simplefilter("always", TableWarning)
        warnings.showwarning = lambda text, *_, **__: _say(f"warning: {text}", sys.stderr)
        try:
            require_extra()
            from optuna_saea.offline import commands

            run = commands.init if arguments.command == "init" else commands.search
            run(arguments, _say)
        except (TableError, ImportError, OSError) as error:
            _say(f"error: {error}", sys.stderr)
            return 1
        except KeyboardInterrupt:
            return 130
    return 0
