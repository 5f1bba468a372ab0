"""A study as the answers see it: the one reading, and the trials that they may choose among."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_saea.answers.cache import Shared, shared_reading
from optuna_saea.model.configurations import Params
from optuna_saea.model.errors import NoModelError
from optuna_saea.model.numerics import numerics
from optuna_saea.model.study_model import StudyModel
from optuna_saea.study.changes import partly_enqueued, pinned_names
from optuna_saea.study.declared.declarations import check_study
from optuna_saea.study.trials.history import History
from optuna_saea.study.whole import read_whole
from optuna_saea.text import counted, listed, value_text, visible


def check_arguments(study: Study, noisy: bool | None = None, fixed: Params | None = None) -> None:
    check_study(study)
    if not isinstance(noisy, bool | None):
        raise TypeError(f"`noisy` must be True, False or None, but got {noisy!r}.")
    check_fixed_type(fixed)


def check_fixed_type(fixed: Params | None) -> None:
    if not isinstance(fixed, Mapping | None):
        raise TypeError(f"`fixed` must be a dict from parameters to values, but got {fixed!r}.")


class StudyView:
    """Holds a study at one moment. Arrays have an entry for each row of `reading.facts`.

    With `fixed`, only the trials that have those values are candidates. A `history` that is up to
    date saves reading the study again.
    """

    def __init__(
        self, study: Study, fixed: Params | None = None, history: History | None = None
    ) -> None:
        self.study = study
        self.fixed = dict(fixed or {})
        if history is None:
            self._shared = shared_reading(study, self.fixed)
        else:
            self._shared = Shared(read_whole(history, self.fixed))
        self.reading = self._shared.reading
        with numerics():
            self.standing = self.reading.standing
        every = study.get_trials(deepcopy=False)
        self.trials: list[FrozenTrial] = [every[n] for n in self.reading.facts.numbers.tolist()]
        self.has_fixed_values = ~self.reading.placement.elsewhere
        request = self.reading.request
        for name in self.fixed:
            if name in request.fixed:
                asked = self.reading.facts.asked[:, request.space.columns[name]]
                self.has_fixed_values &= ~np.isnan(asked)
            else:  # No trial can have a value that fits no distribution.
                self.has_fixed_values[:] = False
        self.eligible = self.standing.eligible & self.has_fixed_values
        #: The trials for figures and tables. Those that probe a load are among them.
        self.shown = self.has_fixed_values | (not self.fixed)

    @classmethod
    def checked(
        cls, study: Study, noisy: bool | None = None, fixed: Params | None = None
    ) -> StudyView:
        """Checks the arguments that a user gave to a public function, and returns the view."""
        check_arguments(study, noisy, fixed)
        view = cls(study, fixed)
        view._check_fixed()
        return view

    def model(self, noisy: bool | None = None) -> StudyModel:
        """Returns the study's model, which is the same one until the study changes."""
        models = self._shared.models
        if noisy not in models:
            models[noisy] = StudyModel(self.reading, self.study.study_name, noisy)
        return models[noisy]

    def model_if_any(self, noisy: bool | None = None) -> StudyModel | None:
        try:
            return self.model(noisy)
        except NoModelError:
            return None

    def _check_fixed(self) -> None:
        """Raises a ValueError unless some complete trial has the fixed values."""
        names = self.reading.request.space.names
        if unknown := [name for name in self.fixed if name not in names]:
            known = f" It has {listed(map(repr, names))}." if names else ""
            raise ValueError(f"`fixed` names {unknown[0]!r}, which the study lacks.{known}")
        if not self.fixed or (self.standing.complete & self.has_fixed_values).any():
            return
        if count := int(self.has_fixed_values.sum()):
            hint = f" {counted(count)} with those values were pruned, failed or are still running."
        else:
            hint = "".join(map(self._nearest_value, self.fixed))
        raise ValueError(
            f"No complete trial has {self.fixed_text}.{hint} "
            "Use optuna_saea.predict for values that no complete trial has."
        )

    def _nearest_value(self, name: str) -> str:
        """Returns a sentence on the nearest value if no trial has the fixed number, or else "". The
        user may have rounded it."""
        wanted = self.fixed[name]
        values = [t.params[name] for t in self.trials if isinstance(t.params.get(name), float)]
        if not isinstance(wanted, Real) or not values or wanted in values:
            return ""
        nearest = min(values, key=lambda value: abs(value - wanted))
        return f" The nearest {visible(name)} is {nearest!r}."

    @property
    def fixed_text(self) -> str:
        return listed(f"{name}={value_text(value)}" for name, value in self.fixed.items())

    @property
    def narrowed(self) -> dict[str, float]:
        """Returns the one value that the objective allows today, such as a month, for each such
        parameter that is not fixed."""
        only_values = self.reading.placement.domain.shape.only_value.tolist()
        pairs = zip(self.reading.request.space.names, only_values, strict=True)
        return {name: only for name, only in pairs if not (np.isnan(only) or name in self.fixed)}

    @property
    def imposed_text(self) -> str:
        """Returns a text that lists all values which a trial must have to be a candidate."""
        nominal = self.reading.facts.tolerances.nominal
        loads = sorted(self.reading.request.nominal)
        texts = [f"{name}={value_text(value)}" for name, value in self.fixed.items()]
        texts += [f"the nominal {name}={value_text(nominal[name])}" for name in loads]
        texts += [f"{name}={only:.12g}" for name, only in self.narrowed.items()]
        return listed(texts)

    def why_none_is_eligible(self) -> str:
        """Returns a clause that counts the complete trials by their fault, or "" if none exist."""
        standing = self.standing
        uncounted = self.standing.complete & self.has_fixed_values
        parts = []
        constraints = self.reading.constraints
        lacking = constraints.unmeasured & constraints.is_declared
        is_concerned = uncounted & standing.current & ~standing.broken
        lacked = constraints.names_among(lacking[is_concerned].any(axis=0)) or [""]
        for has_fault, fault in (
            (standing.broken, "broke a limit" if constraints.sides else "broke a constraint"),
            (~standing.current, "would be refused by the objective as it is now"),
            (lacking.any(axis=1), f"had no number for {listed(lacked, 'or')}"),
            (standing.unmeasured, "did not measure a constraint that may be broken"),
            (~standing.feasible, "fell short of the target yield"),
        ):
            if count := int(np.count_nonzero(uncounted & has_fault)):
                parts.append(f"{counted(count)} {fault}")
            uncounted = uncounted & ~has_fault
        count = int(np.count_nonzero(standing.complete & ~self.has_fixed_values))
        if count and not self.fixed:
            sampler = " with one of our samplers" if self.reading.request.nominal else ""
            cure = f"run more trials{sampler}, or choose other values with `fixed=`"
            parts.append(f"{counted(count)} did not have {self.imposed_text} ({cure})")
        return listed(parts) if parts else ""

    @property
    def latest_enqueued(self) -> dict[str, Any]:
        """Returns the values that the user fixed in the latest trial."""
        return partly_enqueued(self.trials[-1]) if self.trials else {}

    def unmeasured_names(self, row: int) -> list[str]:
        constraints = self.reading.constraints
        return constraints.names_among(constraints.unmeasured[row])

    def held_names(self, row: int) -> set[str]:
        """Returns the names of the parameters that the user, not a search, chose for this trial."""
        imposed = {*self.fixed, *self.reading.request.nominal}
        return {*imposed, *partly_enqueued(self.trials[row]), *pinned_names(self.study)}

    def row_of(self, trial: FrozenTrial) -> int:
        return int(self.reading.facts.numbers.searchsorted(trial.number))
