"""Tables of real measurements, unsmoothed: kernels, software, reactions and materials."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from optuna.distributions import CategoricalDistribution, FloatDistribution, IntDistribution
from scipy.spatial import cKDTree

from benchmarks.tuning.task import Params, Task

MEASURED = ("gpu_kernels", "software", "chemistry", "materials", "hpo_nmt", "hpo_scattered")
_MIXTURES = ("oer_", "photo_")


class MeasuredTask(Task):
    """A run shows one of the row's repeats, if it has any. The size is its cost.

    On a grid, an absent or failed row gives infinity. Other tables answer with the nearest row.
    """

    def __init__(self, family: str, name: str, data: Path | None) -> None:
        if data is None:
            raise FileNotFoundError("Measured tables need `--data DIR`, with DIR/measured.")
        path = data / "measured" / family / f"{name}.csv"
        table = pd.read_csv(path, keep_default_na=False, na_values=[""])
        settings = table.iloc[:, : list(table).index("value")]
        self.losses = np.r_[table["value"].fillna(np.inf), np.inf]  # The last is for absent rows.
        self._costs = np.r_[table.get("cost", np.ones(len(table))), np.nan]
        self._repeats = table[[c for c in table if re.fullmatch(r"rep\d+", c)]].to_numpy()
        self._is_mixture, self._tree = name.startswith(_MIXTURES), None
        self.conditions, self.space = {}, {}
        if family in ("materials", "hpo_scattered"):
            self.space = dict.fromkeys(settings, FloatDistribution(0, 1))
            points = settings.to_numpy(float)
            if not self._is_mixture:
                points = (points - points.min(axis=0)) / np.ptp(points, axis=0)
            self._tree = cKDTree(points)
            return
        for column in settings:
            levels = sorted(settings[column].unique().tolist())
            if len(levels) <= 2 or isinstance(levels[0], str):
                self.space[column] = CategoricalDistribution(levels)
            else:
                self.space[column] = IntDistribution(0, len(levels) - 1)
                settings = settings.assign(**{column: np.searchsorted(levels, settings[column])})
        self._rows = {key: row for row, key in enumerate(settings.itertuples(index=False))}

    def _row(self, params: Params) -> int:
        values = tuple(params[name] for name in self.space)
        if self._tree is None:
            return self._rows.get(values, -1)
        point = np.array(values) + 1e-12
        return int(self._tree.query(point / point.sum() if self._is_mixture else point)[1])

    def truth(self, configurations: Sequence[Params]) -> np.ndarray:
        rows = list(map(self._row, configurations))
        return np.column_stack([self.losses[rows], self._costs[rows]])

    def observe(self, params: Params, rng: np.random.Generator) -> tuple[float, float]:
        loss, cost = super().observe(params, rng)
        repeats = self._repeats[self._row(params)]
        repeats = repeats[~np.isnan(repeats)]
        return float(rng.choice(repeats)) if len(repeats) and loss < np.inf else loss, cost
