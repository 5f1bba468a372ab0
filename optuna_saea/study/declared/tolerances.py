"""set_tolerances: how far built copies of a design scatter, and how many of them must pass."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Real

from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.study import Study
from optuna.trial import TrialState

from optuna_saea.checks import check_float, check_names
from optuna_saea.study import backend
from optuna_saea.study.declared.declarations import check_study, checked_fields, damaged, declare

KEY = "optuna_saea:tolerances"
_MOST_LISTED = 20


@dataclass(frozen=True)
class Tolerances:
    absolute: Mapping[str, float] = field(default_factory=dict)
    relative: Mapping[str, float] = field(default_factory=dict)
    target_yield: float = 0.95
    since: int = 0  #: The number of the first trial that began under them.

    @property
    def names(self) -> list[str]:
        """Of the parameters that scatter."""
        pairs = [*self.absolute.items(), *self.relative.items()]
        return sorted({name for name, deviation in pairs if deviation > 0})

    def choice_among(self, distributions: Mapping[str, BaseDistribution]) -> str:
        """A message if one of the parameters is a choice that is no number, else ""."""
        for name in self.names:
            if name in distributions and not has_size(distributions[name]):
                return (
                    f"Parameter {name!r} is a choice, so it cannot scatter: only numbers can have "
                    "a tolerance. Take it out of `set_tolerances`."
                )
        return ""

    def unknown_among(self, distributions: Mapping[str, BaseDistribution]) -> str:
        """A message if one of the names is none of these parameters, else ""."""
        unknown = [name for name in self.names if name not in distributions]
        if not unknown:
            return ""
        known = ", ".join(map(repr, sorted(distributions)[:_MOST_LISTED]))
        more = ", and more" * (len(distributions) > _MOST_LISTED)
        return (
            f"`set_tolerances` names {', '.join(map(repr, unknown))}, which no trial has asked "
            f"for. The study's parameters: {known}{more}. If its branch is only rare, all is well."
        )


def has_size(distribution: BaseDistribution) -> bool:
    """Whether all its values are numbers, as catalogue sizes are."""
    if not isinstance(distribution, CategoricalDistribution):
        return True
    return all(
        isinstance(choice, Real) and not isinstance(choice, bool) and abs(choice) < 1e100
        for choice in distribution.choices
    )


def set_tolerances(
    study: Study,
    *,
    absolute: Mapping[str, float] | None = None,
    relative: Mapping[str, float] | None = None,
    target_yield: float = 0.95,
) -> None:
    """Declares how built copies of a design scatter. Each call replaces all tolerances.

    A trial then counts as feasible only if that share of its copies is predicted to meet all limits
    and constraints together. Our samplers seek the best value among such designs, and the answers
    judge every trial so, old ones too. `study.best_trial` knows nothing of tolerances.

    Args:
        study: The study that keeps the tolerances, for every worker and for later runs.
        absolute: By parameter, the standard deviation of independent normal scatter, in the
            parameter's own units.
        relative: The same, as a share of the parameter's value: 0.01 is 1%. A parameter that is in
            both dicts has both kinds of scatter.
        target_yield: The share of copies that must pass, between 0 and 1.

    Raises:
        TypeError: A name is not text, or a tolerance is not a number.
        ValueError: A number is out of range, or a parameter is a choice that is no number.
    """
    check_study(study)
    tolerances = _checked(absolute, relative, target_yield)
    trials = backend.all_trials(study)
    distributions = {name: d for trial in trials for name, d in trial.distributions.copy().items()}
    if message := tolerances.choice_among(distributions):
        raise ValueError(message)
    fields = {"absolute": tolerances.absolute, "relative": tolerances.relative}
    declare(study, KEY, fields | {"target_yield": tolerances.target_yield})

    has_results = any(trial.state == TrialState.COMPLETE for trial in trials)
    if has_results and (message := tolerances.unknown_among(distributions)):
        warnings.warn(message, stacklevel=2)


def read_tolerances(stored: object) -> Tolerances:
    """`stored` is the study's attribute, or None."""
    if stored is None:
        return Tolerances()
    names = "absolute", "relative", "target_yield"
    fields = checked_fields(stored, KEY, "set_tolerances", *names)
    try:
        return _checked(*(fields[name] for name in (*names, "since")))
    except (TypeError, ValueError) as error:
        raise damaged(KEY, "set_tolerances") from error


def _checked(absolute: object, relative: object, target: object, since: int = 0) -> Tolerances:
    share = check_float("target_yield", target, -1e300)
    if not 0 < share < 1:
        raise ValueError(
            f"`target_yield` must be a share above 0 and below 1, such as 0.95, but got {target}."
        )
    return Tolerances(
        _deviations("absolute", absolute), _deviations("relative", relative), share, since
    )


def _deviations(argument: str, given: object) -> dict[str, float]:
    by_name = check_names(argument, {} if given is None else given, "standard deviations")
    return {name: check_float(f"{argument}[{name!r}]", each, 0) for name, each in by_name.items()}
