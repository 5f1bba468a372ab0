"""How each objective and measure responds to a small step of one parameter.

Shapes: m steps, D parameters. Values are internal numbers.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from optuna_saea.answers.effects import varied
from optuna_saea.answers.findings import Findings
from optuna_saea.answers.slices import SHARES, can_run
from optuna_saea.model.configurations import Configurations, Places
from optuna_saea.model.numerics import numerics
from optuna_saea.model.quantity import Quantity
from optuna_saea.model.study_model import StudyModel

_STEP = 0.05  # Of a range.
#: A positive size, such as a thickness, moves by at most this share of itself.
_MOST_OF_A_SIZE = 0.1
_NEGLIGIBLE = 1e-4  # Of the largest change. A model gives no exact zero where the truth is one.
_MOST_CHOICES = 8  # Of one parameter: those that were tried most.
_MOST_PARAMETERS = 100
_MOST_MEASURES = 20  # Each takes a fit of its own.


@dataclass(frozen=True)
class Sensitivity:
    """What one step from the trial to take would do, while its other parameters stay as they are.

    Attributes:
        of: An objective's index, or the name of a measure or a constraint.
        parameter: The name of the parameter that moves.
        value: Where it moves to: a twentieth of its range away, the next level, or another choice.
        change: The predicted change, in the quantity's own units.
        change_range: The ends of a 90% interval for that change.
        slope: The change for each unit of the parameter, or None if that is no number.
    """

    of: int | str
    parameter: str
    value: Any
    change: float
    change_range: tuple[float, float]
    slope: float | None


@numerics()
def sensitivities_of(findings: Findings) -> list[Sensitivity]:
    """Returns the sensitivities by quantity, and then by parameter, the most important first."""
    model, trial = findings.model, findings.trial
    if model is None or trial is None or not findings.front:
        return []
    configurations = model.configurations
    space = configurations.space
    own = configurations.values_of([trial.params])
    steps = list(_steps(configurations, own[0], list(findings.effects.importances)))
    steps = [step for step in steps if space.names[step[0]] not in findings.tied]
    if steps:  # A run that fails has no change to show.
        chances = model.failure.chance(configurations.locate(np.array([each for _, each in steps])))
        steps = list(compress(steps, chances < 0.5))
    if not steps:
        return []
    places = configurations.locate(np.vstack([own, *(values for _, values in steps)]))
    params = space.to_columns(places.values)
    found = []
    for of, quantity in telling_quantities(findings, model).items():
        changes = _changes(quantity, places).tolist()
        for index, ((column, _), (change, low, high)) in enumerate(
            zip(steps, changes, strict=True)
        ):
            old, new = params[column][0], params[column][1 + index]
            is_number = not space.axes.categorical[column] or space.axes.ordered[column]
            slope = change / (new - old) if is_number and new != old else None
            found.append(Sensitivity(of, space.names[column], new, change, (low, high), slope))
    return found


def telling_quantities(findings: Findings, model: StudyModel) -> dict[int | str, Quantity]:
    """Returns the objectives and measures whose model beats chance. If the measures are too many,
    the binding limits have priority."""
    facts = findings.view.reading.facts
    names = [*findings.binding, *model.nearest_limits, *facts.measure_names]
    quantities: dict[int | str, Quantity] = dict(enumerate(findings.objectives))
    for name in list(dict.fromkeys(names))[:_MOST_MEASURES]:
        quantities[name] = model.quantity(name)
    return {of: each for of, each in quantities.items() if each.skill.beats_chance}


def _changes(quantity: Quantity, places: Places) -> np.ndarray:
    """Returns the change from the first place to each other one with its interval's ends, (m, 3).

    The change is the model's trend. The interval also allows for the trial's own value, which on a
    rough objective lies off that trend.
    """
    quantiles = quantity.at(places.as_if_untried).quantile(SHARES)
    on_trend = quantiles[0, 0]
    own = quantity.predict(places.take(slice(1)))[0][0]
    changes = quantiles[1:] - [on_trend, max(on_trend, own), min(on_trend, own)]
    return np.where(np.abs(changes) < _NEGLIGIBLE * np.abs(changes[:, 0]).max(), 0, changes)


def _steps(
    configurations: Configurations, own: np.ndarray, important: list[str]
) -> Iterator[tuple[int, np.ndarray]]:
    """Yields each step's column and all the values (D,) after it, from the trial's `own` (D,)."""
    space = configurations.space
    has_a_range = np.isnan(configurations.domain.shape.only_value)
    can_move = varied(configurations) & has_a_range & ~np.isnan(own)
    in_order = [space.columns[name] for name in dict.fromkeys([*important, *space.names])]
    columns = [column for column in in_order if can_move[column]]
    for column in columns[:_MOST_PARAMETERS]:
        targets = _targets(configurations, column, own[column])
        values = np.tile(own, (len(targets), 1))
        values[:, column] = targets
        # A step into another branch would need values for that branch's parameters.
        shape = configurations.domain.shape
        is_alike = (shape.active(values) == shape.active(own[None])).all(axis=1)
        for each in values[is_alike & can_run(configurations, values, column)]:
            yield column, each


def _targets(configurations: Configurations, column: int, own: float) -> np.ndarray:
    """Returns the values that one parameter moves to."""
    if configurations.domain.categorical[column]:
        tried = configurations.modelled_values[:, column]
        levels, counts = np.unique(tried[~np.isnan(tried) & (tried != own)], return_counts=True)
        return np.sort(levels[np.argsort(-counts, kind="stable")[:_MOST_CHOICES]])
    axis = configurations.space.axes.take(np.array([column]))
    sides = np.array([[-1.0], [1.0]])
    distances = np.abs(axis.to_values(axis.to_unit(np.array([[own]])) + _STEP * sides) - own)
    is_size = axis.low[0] > 0 and not axis.log[0] and not axis.categorical[0]
    wanted = distances.clip(max=_MOST_OF_A_SIZE * own) if is_size else distances
    targets = (own + sides * np.maximum(wanted, axis.step)).clip(axis.low, axis.high)
    if axis.discrete[0]:
        targets = axis.to_values(axis.to_unit(targets))
    # Beside a bound there is no step worth showing.
    return np.asarray(targets[np.abs(targets - own) > 0.1 * np.abs(targets - own).max()])
