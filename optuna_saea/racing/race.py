"""race: an objective's mean over folds, seeds or instances, stopped early where it cannot win."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Mapping, Set
from numbers import Number
from typing import Any

import numpy as np
import optuna
from optuna.trial import BaseTrial, FixedTrial, FrozenTrial, Trial

from optuna_saea.checks import check_int
from optuna_saea.racing.entry import enter
from optuna_saea.racing.referee import Referee
from optuna_saea.study.trials.races import MOST_INSTANCES


def race(
    trial: BaseTrial, evaluate: Callable[[Any], float], instances: int | Iterable[Any]
) -> float:
    """The mean of `evaluate` over the instances, unless the trial is stopped on the way.

    The instances run one by one, in an order that differs between trials, and each value is
    reported at its instance's index. The trial is stopped once a model of all the study's reports
    finds it unlikely to beat the best feasible trial. The first trial runs in full, and so does one
    whose parameters were all enqueued. A trial with the parameters of a stopped one takes over its
    values, and runs only the other instances.

    It needs no pruner, and works with any sampler. Call it once a trial, after the parameters have
    been suggested. The objective may return the mean, or any rising or falling function of it.

    Args:
        trial: The objective's. A `FrozenTrial`, such as `study.best_trial`, or a `FixedTrial` runs
            every instance and reports nothing.
        evaluate: From an instance to a number. NaN fails the trial. An error reaches the caller.
        instances: A count, for the instances 0, 1, 2 and so on, or a sequence. There may be up to
            1,000, and every trial must have the same ones in the same order.

    Raises:
        optuna.TrialPruned: The trial is stopped. Let it reach Optuna.
        ValueError: The study has several objectives or another count of instances, there are no
            instances, or the trial has reported values already. Nothing has run then.
    """
    if not callable(evaluate):
        raise TypeError(f"`evaluate` must be a function of an instance, but got {evaluate!r}.")
    items = _as_list(instances)
    if isinstance(trial, FrozenTrial | FixedTrial):
        return _mean(np.array([_value_of(evaluate, items, index) for index in range(len(items))]))
    if not isinstance(trial, Trial):
        raise TypeError(f"`trial` must be the objective's trial, but got {trial!r}.")

    values = enter(trial, len(items))
    referee = Referee(trial, len(items))
    for index in referee.order(np.isnan(values)):
        values[index] = _value_of(evaluate, items, index)
        if math.isnan(values[index]):
            return math.nan
        trial.report(values[index], index)
        if np.isnan(values).any() and (reason := referee.reason_to_stop(values)):
            count = np.count_nonzero(~np.isnan(values))
            raise optuna.TrialPruned(f"It ran {count} of {len(items)} instances, and {reason}.")
    return _mean(values)


def _mean(values: np.ndarray) -> float:
    with np.errstate(all="ignore"):  # Opposite infinities give NaN, which fails the trial.
        return float(values.mean())


def _as_list(instances: Any) -> list[Any]:
    if isinstance(instances, Number):
        return list(range(check_int("instances", instances, 1, MOST_INSTANCES)))
    # A set has no order, and a dict or a data frame would give its keys.
    is_keyed = isinstance(instances, Mapping) or hasattr(instances, "columns")
    if is_keyed or isinstance(instances, str | bytes | Set) or not isinstance(instances, Iterable):
        raise TypeError(
            f"`instances` must be a count or a list, but got a {type(instances).__name__}."
        )
    items = list(itertools.islice(instances, MOST_INSTANCES + 1))
    if not items:
        raise ValueError("`instances` is empty. A generator can be used only once.")
    if len(items) > MOST_INSTANCES:
        raise ValueError(
            f"A race takes at most {MOST_INSTANCES:,} instances. Let each stand for a batch."
        )
    return items


def _value_of(evaluate: Callable[[Any], float], items: list[Any], index: int) -> float:
    value = evaluate(items[index])
    if np.ndim(value) > 0 or not hasattr(value, "__float__"):
        raise TypeError(
            f"`evaluate` must return a number, but gave {value!r} for instance {index}."
        )
    return float(value)
