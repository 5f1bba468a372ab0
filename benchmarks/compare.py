"""Today's results over those of release 0.3.0, which benchmarks/results/baseline keeps."""

from __future__ import annotations

from pathlib import Path

from benchmarks.problems.base import ERROR_FLOOR
from benchmarks.report.results import Results, table
from benchmarks.report.statistics import ratio_with_interval
from benchmarks.tuning.plan import REGRET_FLOOR

_REGRETS = ("public", "measured", "training")
#: The leading parts of a problem's name that set it apart from others of its experiment.
_KINDS = r"^(workers/\d+|plain/hpo_scattered|design/\w+|\w+)"


def compare(folder: Path) -> str:
    rows = []
    for path in sorted((folder / "baseline").glob("*.jsonl")):
        now, before = (Results(each).frame(path.stem) for each in (folder, path.parent))
        both = now.merge(before, on=["problem", "optimizer", "seed", "budget"])
        floor = REGRET_FLOOR if path.stem in _REGRETS else ERROR_FLOOR
        kinds = both.problem.str.extract(_KINDS)[0]
        for (optimizer, kind), block in both.groupby([both.optimizer, kinds]):
            count, ratios = len(block.errors_x.iloc[0]), []
            for quarters in (1, 2, 4):
                at = max(count * quarters // 4 - 1, 0)
                pair = (block[f"errors_{side}"].str[at].astype(float) for side in "xy")
                ratios.append(ratio_with_interval(*(e.clip(floor, 1 / floor) for e in pair)))
            rows.append([path.stem, kind, optimizer, len(block), *ratios])
    return table(
        ["Experiment", "Kind", "Sampler", "Runs", "A quarter in", "Halfway", "At the end"], rows
    )
