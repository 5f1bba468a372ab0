"""predict and predict_feasibility: what parameters would give."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from optuna.study import Study

from optuna_saea.answers.view import Params, StudyView, TooFewTrialsError, check_arguments
from optuna_saea.model.configurations import LEAST_TRIALS, Configurations, as_list, keys_of
from optuna_saea.model.feasibility import Feasibility
from optuna_saea.model.local_models import LocalModels
from optuna_saea.model.noisy_readings import graded_readings, model_if_noisy
from optuna_saea.model.study_model import StudyModel
from optuna_saea.planning.threads import one_blas_thread
from optuna_saea.text import listed


@dataclass(frozen=True)
class Prediction:
    """Of the value without its noise, in the objective's own units and direction.

    The value lies within 1.645 `std` of `mean` nine times in ten. Where the outcomes are skewed,
    as near a penalty, `mean` is their median.

    Each field is a float for one dict and one objective. Otherwise it is an array, with an axis
    for a list of dicts and then one for several objectives.
    """

    mean: Any
    std: Any


def predict(
    study: Study,
    params: Params | Iterable[Params],
    *,
    of: str | None = None,
    noisy: bool | None = None,
) -> Prediction:
    """What a Kriging model of the study's trials expects of these parameters.

    At a trial's own parameters it gives the measured value. If the values are noisy, it gives the
    mean of that trial's replicates, weighed against what the other trials predict there.

    Each call fits the model anew, so pass many points as one list. Every complete trial counts,
    penalties included. Of over 1,000 configurations, the fit takes a sample that is chosen without
    regard to their values. Leave-one-out errors choose the scale (plain, logarithmic or ranks), and
    calibrate each deviation by the trials that are most alike.

    With `of`, the reading is noisy here if it is so for `recommend` and `predict_feasibility`, and
    all three then use one model, which leaves out its penalties. Noise can go unseen if no trials
    lie close together. If you pass `noisy=True`, a reading counts as noisy unless replicates or
    close neighbours show that it is exact.

    Args:
        study: Any study with at least three complete trials, whichever sampler made them.
        params: A dict like `trial.params`, or a list of them.
        of: The name of a measure or a constraint, to predict that and not the objectives.
        noisy: Whether the same parameters can give different values. By default the trials tell.

    Raises:
        ValueError: There are too few trials, `of` is unknown, or a parameter is unknown, missing or
            out of range.
    """
    configurations, is_list = as_list(params)
    check_arguments(study, noisy)
    view = StudyView(study)
    if of is None:
        model = StudyModel(view, noisy)
        means, deviations = model.at(model.features_of(model.checked_values(configurations)))
    else:
        means, deviations = _predict_reading(view, of, configurations, noisy)
    return Prediction(_squeezed(means, is_list), _squeezed(deviations, is_list))


def predict_feasibility(
    study: Study, params: Params | Iterable[Params], *, noisy: bool | None = None
) -> Any:
    """The chance that a run with these parameters works, and meets all limits and constraints.

    Under `set_tolerances` it is the yield: the share of built copies that meet them. At a trial's
    own parameters the readings stand as measured, unless they are noisy. The chance that a noisy
    one meets its limit is that of a normal distribution with the mean and deviation of `predict`.

    Args:
        study: Any study with at least three finished trials, whichever sampler made them.
        params: A dict like `trial.params`, or a list of them.
        noisy: Whether the same parameters can give different readings. By default the trials tell.
            Even with True, a reading is exact if replicates or close neighbours show that it is.

    Returns:
        A float from 0 to 1 for a dict, and an array for a list.

    Raises:
        ValueError: There are too few trials, or a parameter is unknown, missing or out of range.
    """
    configurations, is_list = as_list(params)
    check_arguments(study, noisy)
    model = Feasibility(StudyView(study), noisy)
    chances = model.chance(model.checked_values(configurations))
    return chances if is_list else float(chances[0])


def _squeezed(numbers: np.ndarray, is_list: bool) -> Any:
    """`numbers` (m, objectives), in the shape that `Prediction` describes."""
    if numbers.shape[1] == 1:
        numbers = numbers[:, 0]
    if not is_list:
        numbers = numbers[0]
    return numbers if numbers.ndim else float(numbers)


def _predict_reading(
    view: StudyView, name: str, configurations: list[Params], noisy: bool | None
) -> tuple[np.ndarray, np.ndarray]:
    """Means and deviations (m, 1) of a measure or a constraint."""
    readings = _readings_of(view, name)
    facts = view.reading.facts
    is_free = name in facts.measure_names and name not in facts.limits.bounds
    columns = [] if is_free else view.reading.constraints.columns_of(name)
    graded = graded_readings(view, readings, columns)
    if model := model_if_noisy(view, graded, noisy):
        return _through_noise(model, readings, configurations)

    is_flag = bool(np.isnan(graded).all())  # No model judges those, so their own noise stands.
    model = StudyModel(view, noisy if is_flag else False, readings)
    values = model.checked_values(configurations)
    means, deviations = model.at(model.features_of(values))
    if model.posteriors[0].noise == "noisy":
        return means, deviations
    return _with_second_opinion(model, readings, values, means, deviations)


def _through_noise(
    model: StudyModel, readings: np.ndarray, configurations: list[Params]
) -> tuple[np.ndarray, np.ndarray]:
    """Means and deviations (m, 1) by a `model` of the graded ones among the `readings` (n,).

    A configuration whose trials gave only others, such as a penalty, keeps the latest of those.
    """
    view = model.view
    rows = np.flatnonzero(~np.isnan(readings) & view.reading.facts.has_point)
    measured = Configurations(view, rows)
    values = measured.checked_values(configurations)
    means, deviations = model.at(model.features_of(values))
    by_key = dict(zip(keys_of(measured.values), readings[rows], strict=True))
    is_left_out = measured.is_tried(values) & ~model.is_tried(values)
    means[is_left_out, 0] = [by_key[key] for key in keys_of(values[is_left_out])]
    deviations[is_left_out] = 0
    return means, deviations


def _with_second_opinion(
    model: StudyModel,
    readings: np.ndarray,
    values: np.ndarray,
    means: np.ndarray,
    deviations: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Mixes Kriging's means and deviations (m, 1) at `values` (m, D) with those of local splines.

    `readings` (n,) are what both are fitted to, with NaN for gaps.

    A search along limits leaves its trials on a thin sheet, and beside that either model alone is
    too sure. Each has a weight of 1 / deviation, and their disagreement adds to the variance.
    """
    placement = model.reading.placement
    domain = model.domain
    rows = model.rows[placement.near[model.rows] & np.isfinite(readings[model.rows])]
    rows = rows[np.lexsort((model.reading.facts.results[rows, 0], ~model.view.eligible[rows]))]
    if len(rows) < LEAST_TRIALS or len(values) == 0:
        return means, deviations
    points = domain.encode(model.as_asked(values))
    with np.errstate(all="ignore"), one_blas_thread(False):
        local = LocalModels(
            placement.features(rows), readings[rows, None], domain.logarithmic_scale
        )
        other_means, other_deviations = local.predict(domain.features(points, ~np.isnan(points)))
        weight = deviations / (deviations + other_deviations)
        gap = other_means - means
        mixed_means = means + weight * gap
        variances = (1 - weight) * deviations**2 + weight * other_deviations**2
        mixed_deviations = np.sqrt(variances + weight * (1 - weight) * gap**2)
    is_mixed = np.isfinite(mixed_means + mixed_deviations) & ~model.is_tried(values)[:, None]
    return np.where(is_mixed, mixed_means, means), np.where(is_mixed, mixed_deviations, deviations)


def _readings_of(view: StudyView, name: object) -> np.ndarray:
    """For each row of the facts, NaN where it was not measured."""
    if not isinstance(name, str):
        raise TypeError(f"`of` must be the name of a measure or a constraint, but got {name!r}.")
    facts = view.reading.facts
    constraints = view.reading.constraints
    known = dict(zip(facts.constraint_names, facts.constraints.T, strict=True))
    for column in np.flatnonzero(~constraints.is_declared).tolist():
        known[constraints.names[column]] = constraints.readings[:, column]
    known |= dict(zip(facts.measure_names, facts.measures.T, strict=True))
    if name not in known:
        names = listed(map(repr, sorted(known)), most=20) if known else "none"
        raise ValueError(
            f"`of` names {name!r}, which no trial has reported. "
            f"The study's measures and constraints: {names}."
        )
    count = np.count_nonzero(np.isfinite(known[name]))
    if count < LEAST_TRIALS:
        raise TooFewTrialsError(
            f"A model needs at least {LEAST_TRIALS} finished trials with a number for {name!r}, "
            f"but study {view.study.study_name!r} has {count}."
        )
    return np.asarray(known[name])
