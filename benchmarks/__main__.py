"""The benchmarks' command line."""

from __future__ import annotations

import argparse
import fnmatch
from pathlib import Path

from benchmarks.experiments import EXPERIMENTS
from benchmarks.runner import RESULTS, run_missing


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="add the runs that the result files lack")
    run.add_argument("experiments", nargs="+", choices=list(EXPERIMENTS))
    run.add_argument("--only", default="*", help="a pattern for 'OPTIMIZER on PROBLEM'")
    run.add_argument("--data", type=Path, help="a folder that holds cec2005/ and tables/")
    run.add_argument("--jobs", type=int, default=2)
    run.add_argument("--results", type=Path, default=RESULTS)
    arguments = parser.parse_args()

    if arguments.command == "run":
        for name in arguments.experiments:
            experiment = EXPERIMENTS[name]
            runs = [
                r
                for r in experiment.runs
                if fnmatch.fnmatch(f"{r.optimizer} on {r.problem}", arguments.only)
            ]
            path = arguments.results / f"{name}.jsonl"
            run_missing(experiment.measure, runs, path, arguments.jobs, arguments.data)


if __name__ == "__main__":
    main()
