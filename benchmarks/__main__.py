"""The benchmarks' command line."""

from __future__ import annotations

import argparse
import fnmatch
from pathlib import Path

from benchmarks import quick, report
from benchmarks.compare import compare
from benchmarks.experiments import EXPERIMENTS
from benchmarks.runner import RESULTS, drop_stale, is_fresh, read_rows, result_file, run_missing


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    commands = parser.add_subparsers(dest="command", required=True)
    run = commands.add_parser("run", help="add the runs that the result files lack")
    run.add_argument("experiments", nargs="+", choices=list(EXPERIMENTS))
    run.add_argument("--only", default="*", help="a pattern for 'OPTIMIZER on PROBLEM'")
    run.add_argument("--refresh", action="store_true", help="also redo the rows of other code")
    run.add_argument("--data", type=Path, help="the folder of public data")
    run.add_argument("--jobs", type=int, default=2)
    write = commands.add_parser("report", help="write the docs' tables and plots")
    against = commands.add_parser("compare", help="set the results against the last release's")
    for command in (run, write, against):
        command.add_argument(
            "--results", type=Path, default=RESULTS, help="the result files' folder"
        )
    commands.add_parser("quick", help="try every experiment briefly, and check the docs")
    arguments = parser.parse_args()

    if arguments.command == "quick":
        quick.check(jobs=2)
    elif arguments.command == "report":
        report.write(arguments.results)
        print(f"The docs are up to date. Every problem's figures are in {report.DETAILS}.")
    elif arguments.command == "compare":
        print(compare(arguments.results))
    else:
        for name in arguments.experiments:
            experiment, path = EXPERIMENTS[name], result_file(name, arguments.results)
            runs = [
                r
                for r in experiment.runs
                if fnmatch.fnmatch(f"{r.optimizer} on {r.problem}", arguments.only)
            ]
            if experiment.timed:
                path.unlink(missing_ok=True)
            elif arguments.refresh:
                drop_stale(runs, path)
            jobs = 1 if experiment.timed else arguments.jobs
            try:
                run_missing(experiment.measure, runs, path, jobs, arguments.data)
            except FileNotFoundError as error:
                parser.exit(1, f"{error}\n")
            if n_stale := sum(not is_fresh(row) for row in read_rows(path)):
                print(f"{n_stale} rows of {name} are from other code. --refresh redoes them.")


if __name__ == "__main__":
    main()
