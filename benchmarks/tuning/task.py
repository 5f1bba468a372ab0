"""What a study needs to know about a tuning task."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.trial import Trial

Params = dict[str, Any]


class Task:
    #: Parents come before the parameters that depend on them.
    space: dict[str, BaseDistribution]
    #: For a conditional parameter, its parent and the parent's values that switch it on.
    conditions: dict[str, tuple[str, Sequence[Any]]]
    n_epochs = 0

    def truth(self, configurations: Sequence[Params]) -> np.ndarray:
        """A row for each: its loss without noise, and its size."""
        raise NotImplementedError

    def observe(self, params: Params, rng: np.random.Generator) -> tuple[float, float]:
        """The loss and the size that one run shows."""
        loss, size = self.truth([params])[0].tolist()
        return loss, size

    def seconds(self, params: Params) -> float:
        """How long a run takes, which for most tasks is their size."""
        return float(self.truth([params])[0, 1])

    def curve(self, params: Params) -> Iterator[float]:
        """The loss after each epoch."""
        raise NotImplementedError

    def is_active(self, name: str, params: Params) -> bool:
        parent, values = self.conditions.get(name, (None, ()))
        return parent is None or params[parent] in values

    def suggest(self, trial: Trial) -> Params:
        params: Params = {}
        for name, d in self.space.items():
            if not self.is_active(name, params):
                continue
            if isinstance(d, CategoricalDistribution):
                params[name] = trial.suggest_categorical(name, d.choices)
            elif isinstance(d, IntDistribution):
                params[name] = trial.suggest_int(name, d.low, d.high, log=d.log)
            else:
                params[name] = trial.suggest_float(name, d.low, d.high, log=d.log)  # type: ignore[attr-defined]
        return params

    def decode(self, points: np.ndarray) -> list[Params]:
        """The configurations at these points of the unit cube."""
        columns = [_values(d, unit) for d, unit in zip(self.space.values(), points.T, strict=True)]
        whole = (dict(zip(self.space, row, strict=True)) for row in zip(*columns, strict=True))
        return [{n: v for n, v in p.items() if self.is_active(n, p)} for p in whole]


def _values(d: Any, unit: np.ndarray) -> list[Any]:
    if isinstance(d, CategoricalDistribution):
        count = len(d.choices)
        return [d.choices[i] for i in np.minimum(unit * count, count - 1).astype(int)]
    margin = 0.5 * isinstance(d, IntDistribution)
    low, high = d.low - margin, d.high + margin
    values = low * (high / low) ** unit if d.log else low + (high - low) * unit
    values = values.clip(d.low, d.high)
    return list((values.round().astype(int) if margin else values).tolist())
