"""A whole program from a seed: its parts, an edit, and what goes wrong when it runs."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution
from optuna.pruners import WilcoxonPruner
from optuna.samplers import BaseSampler, PartialFixedSampler
from optuna.storages.journal import BaseJournalBackend, JournalStorage

from benchmarks.programs.parts import Ask, Parts

EDITS = ("widened", "narrowed", "moved", "gained", "lost")
_TROUBLES = ("penalty", "failure", "constraint", "pruned constraint", "late constraint", "pruner")
_MOST_CONFIGURATIONS, _MOST_PARAMETERS = 80, 12
_FIXED = "epochs"
Params = dict[str, Any]


class CrashError(Exception):
    pass


class _Lines(BaseJournalBackend):
    """A journal without a file. Its JSON turns NumPy's scalars into Python's."""

    def __init__(self) -> None:
        self._lines: list[str] = []

    def read_logs(self, log_number_from: int) -> list[dict[str, Any]]:
        return list(map(json.loads, self._lines[log_number_from:]))

    def append_logs(self, logs: list[dict[str, Any]]) -> None:
        self._lines += map(json.dumps, logs)


class Program:
    """Every configuration of a small program can be listed."""

    def __init__(self, seed: int, small: bool) -> None:
        self._seed, rng = seed, np.random.default_rng([seed, small])
        while True:
            parts = Parts(rng, small)
            self._parts = [parts.block(int(rng.integers(1, 3) if small else rng.integers(2, 4)))]
            if has_edit := rng.random() < 0.35:
                self._parts.insert(rng.integers(2), parts.make(str(rng.choice(EDITS))))
            if self._has_a_useful_size(small, rng):
                break
        self.trouble = str(rng.choice(_TROUBLES)) if rng.random() < 0.5 else ""
        self._crash_rate = 0.1 * (rng.random() < 0.3)
        has_edit = has_edit or self.trouble == "late constraint"
        most = len(list(self.configurations(False))) if small else 30
        self.edit_at = int(rng.integers(1, most + 1)) * has_edit
        self.kinds = parts.kinds | {self.trouble, "crashes" if self._crash_rate else ""} - {""}
        drawn = np.random.default_rng([seed, small, 1]).random(3) < (0.2, 0.2, 0.5)
        self.kinds |= set(compress(("numpy choices", "fixed outside"), drawn))
        if self.trouble == "pruner" and drawn[2]:
            self.kinds.add("shuffled reports")
        self._limit = float(np.quantile([self._load(p) for p, _ in self.sample(100, rng)], 0.6))

    def _has_a_useful_size(self, small: bool, rng: np.random.Generator) -> bool:
        if small:
            listed = (zip(range(999), self.configurations(e), strict=False) for e in (False, True))
            return all(4 <= len(list(some)) <= _MOST_CONFIGURATIONS for some in listed)
        return 3 <= len({name for p, _ in self.sample(60, rng) for name in p}) <= _MOST_PARAMETERS

    def loss(self, ask: Ask, edited: bool = True) -> float:
        return float(sum(part(ask, edited) for part in self._parts))

    def create_study(self, sampler: BaseSampler) -> optuna.Study:
        if "fixed outside" in self.kinds:
            sampler = PartialFixedSampler({_FIXED: 30}, sampler)
        return optuna.create_study(
            sampler=sampler,
            storage=JournalStorage(_Lines()) if "numpy choices" in self.kinds else None,
            pruner=WilcoxonPruner() if "shuffled reports" in self.kinds else None,
        )

    def params_of(self, trial: optuna.trial.FrozenTrial) -> Params:
        """As the parts got them."""
        return {
            name: int(value) if hasattr(trial.distributions[name], "choices") else value
            for name, value in trial.params.items()
            if name != _FIXED
        }

    def _load(self, params: Params) -> float:
        """What the constraint, or the region that fails, depends on."""
        return sum(
            math.tanh(value / 10 if isinstance(value, int) else value) for value in params.values()
        )

    def is_feasible(self, params: Params) -> bool:
        return self.trouble in ("", "pruner") or self._load(params) <= self._limit

    def objective(self, trial: optuna.Trial) -> float:
        rng, edited = (
            np.random.default_rng([self._seed, trial.number]),
            trial.number >= self.edit_at,
        )
        crash_at = int(rng.integers(1, 4)) if rng.random() < self._crash_rate else -1
        params: Params = {}

        def ask(name: str, d: Any) -> Any:
            if len(params) == crash_at:
                raise CrashError
            if isinstance(d, CategoricalDistribution):
                choices: Any = d.choices
                if "numpy choices" in self.kinds:
                    choices = list(np.array(choices, dtype=float))
                params[name] = int(trial.suggest_categorical(name, choices))
            else:
                suggest: Any = (
                    trial.suggest_int if isinstance(d, IntDistribution) else trial.suggest_float
                )
                params[name] = suggest(name, d.low, d.high, step=d.step, log=d.log)
            return params[name]

        loss = self.loss(ask, edited)
        if "fixed outside" in self.kinds:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Fixed parameter")
                trial.suggest_int(_FIXED, 1, 10)
        trial.set_user_attr("asked for all", True)
        if self.trouble.endswith("constraint") and (edited or self.trouble != "late constraint"):
            trial.set_constraint("load", self._load(params) - self._limit)
        if "shuffled reports" in self.kinds:
            for count, step in enumerate(rng.permutation(10).tolist(), 1):
                trial.report(1.5**step * (1 + loss), step)
                if count in (4, 7) and trial.should_prune():
                    raise optuna.TrialPruned
        elif self.trouble == "pruner":
            for step in range(1, 5):
                trial.report(loss + (4 - step) * (0.1 + 0.02 * rng.random()), step)
                if step < 4 and trial.should_prune():
                    raise optuna.TrialPruned
        if self.is_feasible(params) or self.trouble in ("constraint", "late constraint"):
            return loss
        if self.trouble == "penalty":
            return 1e9
        raise CrashError if self.trouble == "failure" else optuna.TrialPruned

    def configurations(self, edited: bool) -> Iterator[Params]:
        """Of a small program, depth first."""
        path: list[int] = []
        while True:
            params, counts = self._follow(path, edited)
            yield params
            path += [0] * (len(counts) - len(path))
            while path and path[-1] + 1 == counts[len(path) - 1]:
                path.pop()
            if not path:
                return
            path[-1] += 1

    def _follow(self, path: list[int], edited: bool) -> tuple[Params, list[int]]:
        params: Params = {}
        counts: list[int] = []

        def ask(name: str, d: Any) -> Any:
            levels = getattr(d, "choices", None) or range(d.low, d.high + 1, d.step)
            params[name] = levels[path[len(counts)] if len(counts) < len(path) else 0]
            counts.append(len(levels))
            return params[name]

        self.loss(ask, edited)
        return params, counts

    def sample(self, count: int, rng: np.random.Generator) -> list[tuple[Params, float]]:
        """Random configurations of the edited program, and their losses."""
        return [self._draw(rng) for _ in range(count)]

    def _draw(self, rng: np.random.Generator) -> tuple[Params, float]:
        params: Params = {}

        def ask(name: str, d: BaseDistribution) -> Any:
            params[name] = _at(d, rng.random())
            return params[name]

        return params, self.loss(ask)


def _at(d: Any, place: float) -> Any:
    if isinstance(d, CategoricalDistribution):
        return d.choices[int(place * len(d.choices))]
    if isinstance(d, IntDistribution):
        return d.low + d.step * int(place * ((d.high - d.low) // d.step + 1))
    return d.low * (d.high / d.low) ** place if d.log else d.low + place * (d.high - d.low)
