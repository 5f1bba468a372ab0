"""The figure of what a model of the study believes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_saea.answers.limits.status import nearest_to_feasible
from optuna_saea.answers.recommendation import believed_front
from optuna_saea.answers.slices import Slice, central_trial, slice_along
from optuna_saea.answers.view import StudyView, check_arguments
from optuna_saea.checks import check_choice, check_list
from optuna_saea.model.feasibility import Feasibility
from optuna_saea.model.study_model import StudyModel
from optuna_saea.study.parameters.parameter import Numeric
from optuna_saea.study.trials.history import objective_names
from optuna_saea.text import value_text
from optuna_saea.visualization.axes import ValueAxis, exponent_format, log_ticks
from optuna_saea.visualization.drawing import MOST_POINTS, ORANGE, STAR, Panels, describe, plain
from optuna_saea.visualization.shading import feasibility_if_any, shading_traces

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MOST_PARAMS = 12
_ON_A_CARD = 6
_LONGEST_LABEL = 12
_MOST_TICKS = 5
_BLUE = "rgb(99,110,250)"
_PALE_BLUE = "rgba(99,110,250,0.2)"
_DOT = {"color": "grey", "size": 4, "opacity": 0.6}
_CROSS = _DOT | {"symbol": "x", "size": 5}
_RING = {"color": ORANGE, "size": 5, "symbol": "circle-open", "opacity": 0.7}


def plot_slices(
    study: Study, *, params: Sequence[str] | None = None, noisy: bool | None = None
) -> Figure:
    """The prediction and its 90% band along each parameter, through the recommended trial.

    With several objectives, the slices go through the middle of the believed front: the trial whose
    worst rank in any objective is best. With nothing feasible, they go through the trial that is
    nearest to feasible. Infeasible trials are rings, and the background is shaded where a limit is
    predicted to break.

    Args:
        study: Any study with at least three complete trials, whichever sampler made them.
        params: The parameters to draw. Defaults to the recommended trial's, or to the 12 of them
            that move the prediction most.
        noisy: Whether the same parameters can give different values. By default the trials tell.

    Raises:
        ValueError: There are too few trials, or a parameter is unknown.
    """
    check_arguments(study, noisy)
    model = StudyModel(StudyView(study), noisy)
    centre = _centre_of(model, noisy)
    slices = _chosen_slices(model, centre, params)
    return _draw(model, centre, slices, range(len(model.signs)), feasibility_if_any(model, noisy))


def slice_cards(study: Study) -> list[Figure]:
    """The same, in figures that fit the dashboard. It cannot drop one, so they never get fewer."""
    model = StudyModel(StudyView(study))
    centre = _centre_of(model, None)
    slices = _chosen_slices(model, centre, None)
    feasibility = feasibility_if_any(model, None)
    count = -(-min(len(model.space.names), _MOST_PARAMS) // _ON_A_CARD)
    parts = [[slices[i] for i in part] for part in np.array_split(range(len(slices)), count)]
    objectives = range(len(model.signs))
    return [
        _draw(model, centre, part or slices, [each], feasibility)
        for each in objectives
        for part in parts
    ]


def _centre_of(model: StudyModel, noisy: bool | None) -> FrozenTrial:
    nearest = None if model.view.eligible.any() else nearest_to_feasible(model.view)
    if nearest is not None and nearest in model.rows:
        return model.view.trials[nearest]
    return central_trial(believed_front(model.view, model, noisy), model.signs)


def _draw(
    model: StudyModel,
    centre: FrozenTrial,
    slices: list[Slice],
    objectives: Sequence[int],
    feasibility: Feasibility | None,
) -> Figure:
    study = model.study
    names = objective_names(model.study)
    panels = Panels(
        f"Slices through trial {centre.number} of {plain(study.study_name)}",
        f"Each curve moves one parameter, and keeps the others as in trial {centre.number}."
        "<br>The trials differ in the others too, so they need not lie on it.",
        count=len(slices),
        n_blocks=len(objectives),
        shared_yaxes=True,
        horizontal_spacing=0.04,
    )
    for block, index in enumerate(objectives):
        axis = ValueAxis([trial.values[index] for trial in model.trials], model.signs[index])
        name = plain(names[index]) if study.metric_names or len(names) > 1 else "value"
        title = f"{name}<br>({'lower' if model.signs[index] > 0 else 'higher'} is better)"
        for position, each in enumerate(slices):
            distribution = model.space.distributions[each.name]
            shading = shading_traces(feasibility, each, _places(each.params, distribution), axis)
            traces = [*shading, *_panel(model, centre, each, index, axis)]
            x_axis = _parameter_axis(each, distribution)
            panels.fill(position, traces, x_axis, axis.layout, block, title)
    return panels.finish()


def _panel(
    model: StudyModel, centre: FrozenTrial, each: Slice, index: int, axis: ValueAxis
) -> list[dict[str, Any]]:
    distribution = model.space.distributions[each.name]
    trials = model.trials[-MOST_POINTS:]
    beyond = axis.is_beyond([trial.values[index] for trial in trials])
    traces = _prediction_traces(each, distribution, index, axis)
    feasible = model.view.standing.feasible[model.rows[-MOST_POINTS:]]
    is_recommended = model.view.eligible[model.view.row_of(centre)]
    for name, marker, some in (
        ("infeasible", _RING, itertools.compress(trials, ~beyond & ~feasible)),
        ("trials", _DOT, itertools.compress(trials, ~beyond & feasible)),
        ("off the scale", _CROSS, itertools.compress(trials, beyond)),
        ("recommended" if is_recommended else "nearest to feasible", STAR, [centre]),
    ):
        if shown := [trial for trial in some if each.name in trial.params]:
            values = [trial.values[index] for trial in shown]
            places = model.values_of([{each.name: trial.params[each.name]} for trial in shown])
            own = model.space.to_columns(places)[model.space.columns[each.name]]
            texts = [describe(t.number, t.params, f"{t.values[index]:.4g}") for t in shown]
            traces.append(
                {"name": name, "mode": "markers", "marker": marker, "hoverinfo": "text"}
                | {"x": _places(own, distribution), "y": axis.place(values), "hovertext": texts}
            )
    return traces


def _chosen_slices(
    model: StudyModel, centre: FrozenTrial, params: Sequence[str] | None
) -> list[Slice]:
    if params is not None:
        names = [check_choice("params", n, model.space.names) for n in check_list("params", params)]
        return [slice_along(model, centre, name) for name in names]
    names = [name for name in centre.params if name in model.space.columns] or model.space.names
    slices = [slice_along(model, centre, name) for name in names]
    effects = np.array(
        [np.ptp(s.means, axis=0) if s.params else 0 * s.means.sum(0) for s in slices]
    )
    shares = (effects / (effects.max(axis=0) + 1e-300)).max(axis=1)
    return [slices[index] for index in np.sort(np.argsort(-shares, kind="stable")[:_MOST_PARAMS])]


def _parameter_axis(each: Slice, distribution: BaseDistribution) -> dict[str, Any]:
    layout: dict[str, Any] = {"title_text": plain(each.name), "zeroline": False}
    if isinstance(distribution, CategoricalDistribution):
        places = _places(each.params, distribution)
        texts = [plain(value_text(choice, _LONGEST_LABEL)) for choice in each.params]
        ticks = {"tickvals": places, "ticktext": texts} if len(places) <= _MOST_PARAMS else {}
        return layout | {"type": "category", "categoryarray": places} | ticks
    assert isinstance(distribution, Numeric)
    layout |= {
        "type": "linear",
        "tickangle": 0,
        "nticks": _MOST_TICKS,
        "exponentformat": exponent_format(distribution.low, distribution.high),
    }
    if distribution.log:
        return layout | log_ticks(distribution.low, distribution.high)
    return layout | ({"tickvals": each.params} if len(each.params) <= _MOST_TICKS else {})


def _places(values: list[Any], distribution: BaseDistribution) -> list[Any]:
    is_choice = isinstance(distribution, CategoricalDistribution)
    return [plain(str(value)) for value in values] if is_choice else values


def _prediction_traces(
    each: Slice, distribution: BaseDistribution, index: int, axis: ValueAxis
) -> list[dict[str, Any]]:
    x = _places(each.params, distribution)
    mean = each.means[:, index]
    is_choice = isinstance(distribution, CategoricalDistribution)
    # A curve leaves the panel: along its edge, it would look like a plateau.
    middle, low, high = (
        axis.place(values, overshoot=0 if is_choice else 3)
        for values in (mean, *each.band[:, :, index].T)
    )
    band: dict[str, Any] = {"name": "90% band", "hoverinfo": "skip", "mode": "lines"}
    texts = [f"predicted {value:.4g}" for value in mean]
    line = {"name": "prediction", "x": x, "y": middle, "hovertext": texts, "hoverinfo": "x+text"}
    if is_choice:  # A bar for each choice, and nothing between them.
        ends = [end for pair in zip(low, high, strict=True) for end in (*pair, None)]
        band |= {"x": [v for v in x for _ in range(3)], "y": ends}
        band["line"] = {"color": _PALE_BLUE, "width": 18}
        return [band, line | {"mode": "markers", "marker": {"color": _BLUE, "size": 9}}]
    band |= {"x": x + x[::-1], "y": low + high[::-1], "fill": "toself", "fillcolor": _PALE_BLUE}
    return [band | {"line_width": 0}, line | {"mode": "lines", "line_color": _BLUE}]
