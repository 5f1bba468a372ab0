"""A check that every experiment still runs, and that the docs match the result files."""

from __future__ import annotations

import dataclasses
import importlib.util
import tempfile
from pathlib import Path

from benchmarks import report
from benchmarks.experiments import EXPERIMENTS
from benchmarks.runner import RESULTS, read_rows, run_missing
from benchmarks.tuning.measured import MEASURED
from benchmarks.tuning.yahpo import MODELS

_IN_DATA = [[family] for family in (*MODELS, *MEASURED)]  # These need `--data`.
_NEED_DATA = ("campaigns", "table_models", "measured")  # The tests run these.
#: The least that reach every step.
_BUDGETS = {"swarm": 400, "references": 450, "selection": 120, "timeout": 2}


def check(jobs: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, experiment in EXPERIMENTS.items():
            if name in _NEED_DATA:
                continue
            # Each optimiser's first run, cut to just past the longest start-up.
            runs = [run for run in experiment.runs if run.problem.split("/")[-2:-1] not in _IN_DATA]
            firsts = {run.optimizer: run for run in reversed(runs)}
            for peer, module in (("GP", "torch"), ("SMAC", "smac")):
                if importlib.util.find_spec(module) is None:
                    firsts.pop(peer, None)
            most = _BUDGETS.get(name, 104 if "paper" in "".join(firsts) else 30)
            runs = [
                dataclasses.replace(run, budget=min(run.budget, most)) for run in firsts.values()
            ]
            runs = runs[:2] if experiment.timed else runs
            path = Path(folder, f"{name}.jsonl")
            run_missing(experiment.measure, runs, path, jobs, None)
            if len(read_rows(path)) != len(runs):
                raise SystemExit(f"Experiment {name} lost a run.")
    if stale := [
        str(page) for page, text in report.pages(RESULTS).items() if page.read_text() != text
    ]:
        raise SystemExit(f"Out of date: {', '.join(stale)}. Run `python -m benchmarks report`.")
    report.details(RESULTS)
    print("Every experiment runs, and the docs match the results.")
