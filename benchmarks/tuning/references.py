"""What a task's losses are measured against, from a long search. The result file keeps them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import moocore
import numpy as np

from benchmarks.runner import Row, Run, read_rows, result_file
from benchmarks.tuning import make_task
from benchmarks.tuning.measured import MEASURED, MeasuredTask
from benchmarks.tuning.task import Task

_PARENTS = 100


@dataclass(frozen=True)
class Reference:
    lowest: float
    median: float  #: Of random configurations.
    size_limit: float  #: A fifth of random configurations meet it.
    lowest_within_limit: float
    smallest: float
    largest: float
    hypervolume: float

    def regret(self, loss: float, within_limit: bool = False) -> float:
        lowest = self.lowest_within_limit if within_limit else self.lowest
        return (loss - lowest) / (self.median - self.lowest)

    def covered(self, outcomes: np.ndarray) -> float:
        """The hypervolume of losses and log sizes, up to the median loss and the largest size."""
        regret = (outcomes[:, 0] - self.lowest) / (self.median - self.lowest)
        size = np.log(outcomes[:, 1] / self.smallest) / np.log(self.largest / self.smallest)
        return float(moocore.hypervolume(np.column_stack([regret, size]), ref=1))


@cache
def reference(family: str, name: str, data: Path | None = None) -> Reference:
    if family in MEASURED:  # The table itself tells.
        task = make_task(family, name, data)
        assert isinstance(task, MeasuredTask)
        losses = task.losses[np.isfinite(task.losses)]
        return Reference(float(losses.min()), float(np.median(losses)), *[np.nan] * 5)
    rows = {row["problem"]: row for row in read_rows(result_file("references"))}
    return Reference(*(rows[f"{family}/{name}"][key] for key in Reference.__annotations__))


def measure_reference(run: Run, data: Path | None) -> Row:
    """A third of the budget is random. The rest breeds from the best, the best within the size
    limit, and the front."""
    family, name = run.problem.split("/")
    task, rng = make_task(family, name, data), np.random.default_rng(run.seed)
    points = rng.random((run.budget // 3, len(task.space)))
    sample = task.truth(task.decode(points))
    limit = float(np.quantile(sample[:, 1], 0.2))
    outcomes = _search(task, points, sample, limit, run.budget - len(points), rng)
    row = {
        "lowest": outcomes[:, 0].min(),
        "median": np.median(sample[:, 0]),
        "size_limit": limit * 1.0001,  # Stored figures are rounded, and a table's sizes have ties.
        "lowest_within_limit": outcomes[outcomes[:, 1] <= limit, 0].min(),
        "smallest": outcomes[:, 1].min(),
        "largest": sample[:, 1].max() * 1.0001,
    }
    row["hypervolume"] = Reference(**row, hypervolume=0).covered(outcomes)
    return {key: float(value) for key, value in row.items()}


def _search(
    task: Task,
    points: np.ndarray,
    outcomes: np.ndarray,
    limit: float,
    budget: int,
    rng: np.random.Generator,
) -> np.ndarray:
    for _ in range(100):
        loss, size = outcomes.T
        pools = [
            np.argsort(loss)[:_PARENTS],
            np.argsort(np.where(size <= limit, loss, np.inf))[:_PARENTS],
            np.flatnonzero(moocore.is_nondominated(outcomes)),
        ]
        parents = points[np.concatenate([rng.choice(pool, budget // 300) for pool in pools])]
        steps = rng.standard_normal(parents.shape) * 0.005 * 100 ** rng.random((len(parents), 1))
        children = (parents + steps * (rng.random(parents.shape) < 0.4)).clip(0, 1)
        points = np.vstack([points, children])
        outcomes = np.vstack([outcomes, task.truth(task.decode(children))])
    return outcomes
