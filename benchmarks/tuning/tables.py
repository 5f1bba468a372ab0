"""HPOLib (Klein and Hutter 2019) and NAS-Bench-201 (Dong and Yang 2020), from simple-hpo-bench."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from optuna.distributions import CategoricalDistribution, IntDistribution
from optuna.trial import Trial

from benchmarks.tuning.task import Params, Task


class TableTask(Task):
    """Every configuration was trained with several seeds. A numeric parameter is its level."""

    def __init__(self, family: str, name: str) -> None:
        from hpo_benchmarks import HPOLib, NASBench201

        bench = (HPOLib if family == "hpolib" else NASBench201)(name)
        self._levels = bench.search_space
        self.conditions = {}
        self.space = {
            name: CategoricalDistribution(levels)
            if isinstance(levels[0], str)
            else IntDistribution(0, len(levels) - 1)
            for name, levels in self._levels.items()
        }
        # The package's public call shows one seed's value; scoring needs them all.
        self._runs = {
            key: (
                row.get("val_loss") or [1 - a / 100 for a in row["val_acc"]],
                row["model_size"][0],
                row["train_time"][0],
            )
            for key, row in bench._dataset.items()
        }

    def _lookup(self, params: Params) -> tuple[list[float], float, float]:
        places = (
            levels.index(params[name]) if isinstance(levels[0], str) else params[name]
            for name, levels in self._levels.items()
        )
        return self._runs["".join(map(str, places))]

    def truth(self, configurations: Sequence[Params]) -> np.ndarray:
        runs = map(self._lookup, configurations)
        return np.array([(sum(losses) / len(losses), size) for losses, size, _ in runs])

    def observe(self, params: Params, rng: np.random.Generator) -> tuple[float, float]:
        losses, size, _ = self._lookup(params)
        return losses[rng.integers(len(losses))], size

    def seconds(self, params: Params) -> float:
        return self._lookup(params)[2]

    def suggest_as_choices(self, trial: Trial) -> Params:
        """As scripts that list their numbers in `suggest_categorical` do."""
        chosen = {n: trial.suggest_categorical(n, levels) for n, levels in self._levels.items()}
        return {n: v if isinstance(v, str) else self._levels[n].index(v) for n, v in chosen.items()}
