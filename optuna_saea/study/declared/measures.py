"""report_measures: what a trial measured besides its value."""

from __future__ import annotations

import math
import reprlib
import warnings
from collections.abc import Mapping
from typing import Any

from optuna.trial import BaseTrial, Trial, TrialState

from optuna_saea.checks import check_names
from optuna_saea.study import backend
from optuna_saea.study.declared import limits, reports
from optuna_saea.study.declared.limits import Limits, read_limits
from optuna_saea.study.declared.reports import never_reported, read_measures, stored_measures


def report_measures(trial: BaseTrial, measures: Mapping[str, float | None]) -> None:
    """Keeps a trial's measures, which `set_limits` can bound now or later.

    It also sets an Optuna constraint for each bound, for `study.best_trial` and other samplers.
    Call it as often as you like: a later number replaces an earlier one of the same name.

    Args:
        trial: The objective's trial.
        measures: A number for each name. None or NaN means that it could not be measured. A trial
            is not feasible unless it has a number for every measure that has a limit.

    Raises:
        TypeError: A name is not text, or a measure is not a number. The other measures are kept.
    """
    if not hasattr(trial, "suggest_float"):
        raise TypeError(f"`trial` must be the objective's trial, but got {trial!r}.")
    given = check_names("measures", measures, "numbers")
    numbers = {name: _as_number(value) for name, value in given.items()}
    usable = {name: math.nan if number is None else number for name, number in numbers.items()}
    known = read_measures(trial.user_attrs) | usable
    trial.set_user_attr(reports.KEY, stored_measures(known))
    if isinstance(trial, Trial):  # A FixedTrial or a FrozenTrial belongs to no study.
        declared = read_limits(backend.study_attrs(trial.study).get(limits.KEY))
        backend.replace_constraints(trial, limits.CONSTRAINT_PREFIX, declared.constraints(known))
        _warn_of_unreported(trial, declared, known)

    for name, number in numbers.items():
        if number is None:
            text = reprlib.repr(given[name])
            raise TypeError(f"The measure {name!r} must be a number or None, but got {text}.")


def measured_fields(declared: Limits, measures: Mapping[str, float]) -> dict[str, Any]:
    """The arguments with which `optuna.create_trial` makes a trial that reported these measures."""
    return {
        "user_attrs": {reports.KEY: stored_measures(measures)},
        "constraints": declared.constraints(measures),
    }


def _as_number(value: Any) -> float | None:
    """NaN for None, and None for what is no number. Tensors without an axis are numbers."""
    if value is None:
        return math.nan
    if isinstance(value, str | bytes) or getattr(value, "ndim", 0) > 0:
        return None
    if getattr(getattr(value, "dtype", None), "kind", "") == "c":  # NumPy would drop a part of it.
        return None
    try:
        return float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def _warn_of_unreported(trial: Trial, declared: Limits, known: Mapping[str, float]) -> None:
    """This trial may yet report them, so only earlier trials that reported others are evidence."""
    reported = set(known)
    if reported >= declared.bounds.keys():
        return
    n_lacking = 0
    for earlier in reversed(backend.all_trials(trial.study)):
        names = read_measures(earlier.user_attrs).keys()
        reported.update(names)
        if reported >= declared.bounds.keys():
            return
        is_evidence = earlier.state == TrialState.COMPLETE and earlier.number >= declared.since
        n_lacking += is_evidence and len(names) > 0
    if n_lacking >= reports.PATIENCE:
        warnings.warn(never_reported(declared.bounds, reported), stacklevel=3)
