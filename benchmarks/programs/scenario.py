"""A generated objective that judges the answers: what it accepts, and what blocks a range."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, IntDistribution

from benchmarks.programs.parts import Parts
from benchmarks.programs.program import EDITS, CrashError, Params
from optuna_saea import race, report_measures, set_limits, set_tolerances

#: What stops a heavy configuration. "late" and "lost" constraints come and go with the edit.
#: "moved" is a declared limit that is then tightened, and "scatter" one that gains a tolerance.
LIMITS = ("none", "constraint", "late", "lost", "skipped", "failure", "moved", "scatter")
#: How the load's excess is reported. Every form keeps its sign.
FORMS: dict[str, Callable[[float], float]] = {
    "smooth": float,
    "plateau": lambda excess: max(excess, -0.3),
    "kink": lambda excess: max(3 * excess, excess - 0.4),
    "extreme": lambda excess: -1e30 if excess < -0.4 else excess,
    "clipped": lambda excess: max(excess, 0),
}
MESH = "mesh"
_SKIPPED_SHARE = 0.3
_NOISE = 0.02
_LEVELS = (-1, 0.25, 0.75)  # Of the instances in a race.
_SCATTER, _SURELY_SHORT = 0.03, 1.5  # Of the power; deviations that give less than 95%.


class _RefusedError(Exception):
    pass


class Scenario:
    """Something changes at trial `edit_at`: a range, a parameter, a constraint or a fixed value."""

    def __init__(self, seed: int, edit_at: int, is_raced: bool = False) -> None:
        self._seed, self.edit_at = seed, edit_at
        self._is_raced = is_raced
        rng = np.random.default_rng([seed, 2])
        self.limit = LIMITS[seed % len(LIMITS)]
        self.form = list(FORMS)[seed % len(FORMS)]
        self.is_noisy = rng.random() < 0.25
        self.has_mesh = rng.random() < 0.3
        is_changed = self.has_mesh or self.limit in ("late", "lost", "moved", "scatter")
        self.edit = str(rng.choice(EDITS)) if not is_changed or rng.random() < 0.5 else None

        parts = Parts(rng, small=False)
        self._parts = [parts.block(2, depth=1), parts.make("number")]
        if self.edit is not None:
            self._parts.insert(int(rng.integers(3)), parts.make(self.edit))
        # The load rises towards the bound where the loss is lowest, so its limit blocks that way.
        self._most_load = rng.uniform(0.6, 1.3)

    def fixed(self, number: int) -> Params:
        """What the user enqueues for this trial."""
        return {MESH: "fine" if number >= self.edit_at else "coarse"} if self.has_mesh else {}

    def declare(self, study: optuna.Study, number: int) -> None:
        """What the user's script does before this trial."""
        edited = number >= self.edit_at
        if self.limit in ("moved", "scatter"):
            is_loose = self.limit == "moved" and not edited
            set_limits(study, {"load": (None, 0.3 if is_loose else 0)})
        if self.limit == "scatter" and edited:
            set_tolerances(study, absolute={"power": _SCATTER}, target_yield=0.95)

    def objective(self, trial: optuna.Trial) -> float:
        rng = np.random.default_rng([self._seed, trial.number])
        edited = trial.number >= self.edit_at

        def ask(name: str, d: Any) -> Any:
            if isinstance(d, CategoricalDistribution):
                return trial.suggest_categorical(name, d.choices)
            suggest: Any = (
                trial.suggest_int if isinstance(d, IntDistribution) else trial.suggest_float
            )
            return suggest(name, d.low, d.high, step=d.step, log=d.log)

        loss = self._loss(ask, edited)
        excess = self.load(trial.params)
        if self.limit == "failure" and excess > 0:
            raise CrashError
        is_skipped = self.limit == "skipped" and rng.random() < _SKIPPED_SHARE
        if self.limit in ("moved", "scatter"):
            report_measures(trial, {"load": excess})
        elif self._is_limited(edited) and self.limit != "failure" and not is_skipped:
            trial.set_constraint("load", excess)
        loss += self.is_noisy * _NOISE * rng.standard_normal()
        return race(trial, lambda level: loss + level, _LEVELS) if self._is_raced else loss

    def load(self, params: Params) -> float:
        """As the objective reports it."""
        return FORMS[self.form](self._excess(params))

    def accepts(self, params: Params) -> bool:
        """Whether the edited objective asks for just these values, and finds them feasible."""
        asked = set()

        def ask(name: str, d: BaseDistribution) -> Any:
            if name not in params or not d._contains(d.to_internal_repr(params[name])):
                raise _RefusedError
            asked.add(name)
            return params[name]

        try:
            self._loss(ask, edited=True)
        except _RefusedError:
            return False
        return asked == params.keys() and not self.is_blocked(params)

    def is_blocked(self, params: Params) -> bool:
        """Whether a constraint or a failure stops these values today, whatever their ranges."""
        power = params["power"] + _SURELY_SHORT * _SCATTER * (self.limit == "scatter")
        return self._is_limited(edited=True) and self._excess({"power": power}) > 0

    def _loss(self, ask: Any, edited: bool) -> float:
        loss = sum(part(ask, edited) for part in self._parts)
        loss -= ask("power", optuna.distributions.FloatDistribution(0, 1))
        if self.has_mesh and ask(MESH, CategoricalDistribution(["coarse", "fine"])) == "coarse":
            loss -= 1
        return float(loss)

    def _is_limited(self, edited: bool) -> bool:
        return {"none": False, "late": edited, "lost": not edited}.get(self.limit, True)

    def _excess(self, params: Params) -> float:
        return math.expm1(params["power"] - self._most_load)
