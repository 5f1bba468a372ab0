"""Today's results over those of release 0.4.0, which benchmarks/results/baseline keeps.

Only the rows that today's code made are compared. After `run proposals --refresh`, it also names
the seeded studies whose proposals have changed.
"""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from benchmarks.problems.base import ERROR_FLOOR
from benchmarks.report.results import table
from benchmarks.report.statistics import ratio_with_interval
from benchmarks.runner import is_fresh, read_rows, result_file, run_of
from benchmarks.tuning.plan import REGRET_FLOOR

_LEAST_MISS = 1e-6  # Of a quantity's spread.
_REGRETS = ("public", "measured", "training")
#: The leading parts of a problem's name that set it apart from others of its experiment.
_KINDS = r"^(workers/\d+|plain/hpo_scattered|design/\w+|\w+)"


def compare(folder: Path) -> str:
    rows = []
    remarks = []
    for path in sorted((folder / "baseline").glob("*.jsonl")):
        before = read_rows(path)
        runs = set(map(run_of, before))
        now = [
            row
            for row in read_rows(result_file(path.stem, folder))
            if is_fresh(row) and run_of(row) in runs
        ]
        if len(now) < len(before):
            remarks.append(f"{path.stem}: today's code has made {len(now)} of {len(before)} runs.")
        if not now:
            continue
        keys = ["problem", "optimizer", "seed", "budget"]
        both = pd.DataFrame(now).merge(pd.DataFrame(before), on=keys)
        if path.stem == "proposals":
            remarks.append(_changed_proposals(both))
        elif path.stem == "answers":
            remarks.append(_answers(both))
        else:
            rows += _ratios(path.stem, both)
    header = ["Experiment", "Kind", "Sampler", "Runs", "A quarter in", "Halfway", "At the end"]
    return "\n".join([table(header, rows), "", *remarks])


def _ratios(experiment: str, both: pd.DataFrame) -> list[list[object]]:
    rows = []
    floor = REGRET_FLOOR if experiment in _REGRETS else ERROR_FLOOR
    kinds = both.problem.str.extract(_KINDS)[0]
    for (optimizer, kind), block in both.groupby([both.optimizer, kinds]):
        count, ratios = len(block.errors_x.iloc[0]), []
        for quarters in (1, 2, 4):
            at = max(count * quarters // 4 - 1, 0)
            pair = (block[f"errors_{side}"].str[at].astype(float) for side in "xy")
            ratios.append(ratio_with_interval(*(e.clip(floor, 1 / floor) for e in pair)))
        rows.append([experiment, kind, optimizer, len(block), *ratios])
    return rows


def _answers(both: pd.DataFrame) -> str:
    misses = (pd.Series(both[f"misses_{side}"].sum()) + _LEAST_MISS for side in "xy")
    cpu = ratio_with_interval(both.explain_cpu_x, both.explain_cpu_y)
    return f"answers: median errors {ratio_with_interval(*misses)}, and CPU of explain {cpu}."


def _changed_proposals(both: pd.DataFrame) -> str:
    changed = both[both.checksum_x != both.checksum_y]
    lines = [f"proposals: {len(both) - len(changed)} of {len(both)} studies are identical."]
    for problem, block in changed.groupby("problem"):
        lines.append(f"- {problem} differs for {', '.join(sorted(block.optimizer))}.")
    return "\n".join(lines)
