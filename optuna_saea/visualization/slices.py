"""The figure of what a model of the study believes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_saea.belief.model import StudyModel
from optuna_saea.belief.recommendation import believed_front
from optuna_saea.belief.slices import Slice, central_trial, slice_along
from optuna_saea.belief.view import StudyView, check_arguments
from optuna_saea.belief.words import value_text
from optuna_saea.checks import check_choice, check_list
from optuna_saea.study.history import objective_names
from optuna_saea.study.parameter import Numeric
from optuna_saea.visualization.axes import ValueAxis, exponent_format, log_ticks
from optuna_saea.visualization.drawing import CARD_HEIGHT, MOST_POINTS, describe, plain, subplots

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MOST_PARAMS, _MOST_COLUMNS, _ON_A_CARD = 12, 3, 6
_MARGINS, _GAP, _ROW_HEIGHT = 150, 55, 175  # In pixels.
_LONGEST_LABEL, _MOST_TICKS = 12, 5
_BLUE, _PALE_BLUE = "rgb(99,110,250)", "rgba(99,110,250,0.2)"
_DOT = {"color": "grey", "size": 4, "opacity": 0.6}
_CROSS = _DOT | {"symbol": "x", "size": 5}
_STAR = {"color": "red", "size": 11, "symbol": "star"}


def plot_slices(
    study: Study, *, params: Sequence[str] | None = None, noisy: bool | None = None
) -> Figure:
    """The prediction and its 90% band along each parameter, through the recommended trial.

    With several objectives, the slices go through the middle of the believed front.

    Args:
        study: Any study with at least three complete trials, whichever sampler made them.
        params: The parameters to draw. Defaults to the recommended trial's, or to the 12 of them
            that move the prediction most.
        noisy: Whether the same parameters can give different values. By default the trials tell.

    Raises:
        ValueError: There are too few trials or no feasible one, or a parameter is unknown.
    """
    check_arguments(study, noisy)
    model = StudyModel(StudyView(study), noisy)
    centre = central_trial(believed_front(model.view, model), model.signs)
    return _draw(model, centre, _chosen_slices(model, centre, params), range(len(model.signs)))


def slice_cards(study: Study) -> list[Figure]:
    """The same, in figures that fit the dashboard. It cannot drop one, so they never get fewer."""
    model = StudyModel(StudyView(study))
    centre = central_trial(believed_front(model.view, model), model.signs)
    slices = _chosen_slices(model, centre, None)
    count = -(-min(len(model.space.names), _MOST_PARAMS) // _ON_A_CARD)
    parts = [[slices[i] for i in part] for part in np.array_split(range(len(slices)), count)]
    objectives = range(len(model.signs))
    return [_draw(model, centre, part or slices, [each]) for each in objectives for part in parts]


def _draw(
    model: StudyModel, centre: FrozenTrial, slices: list[Slice], objectives: Sequence[int]
) -> Figure:
    study, names = model.study, objective_names(model.study)
    rows_each = -(-len(slices) // _MOST_COLUMNS)
    n_columns, n_rows = -(-len(slices) // rows_each), rows_each * len(objectives)
    height = CARD_HEIGHT + _ROW_HEIGHT * max(n_rows - 2, 0)
    figure = subplots(
        f"Slices through trial {centre.number} of {plain(study.study_name)}",
        f"Each curve moves one parameter, and keeps the others as in trial {centre.number}."
        "<br>The trials differ in the others too, so they need not lie on it.",
        rows=n_rows,
        cols=n_columns,
        shared_yaxes=True,
        vertical_spacing=_GAP / (height - _MARGINS),
        horizontal_spacing=0.04,
    )
    in_legend: set[str] = set()
    for block, index in enumerate(objectives):
        axis = ValueAxis([trial.values[index] for trial in model.trials], model.signs[index])
        name = plain(names[index]) if study.metric_names or len(names) > 1 else "value"
        title = f"{name}<br>({'lower' if model.signs[index] > 0 else 'higher'} is better)"
        for position, each in enumerate(slices):
            row, column = divmod(position, n_columns)
            place = {"row": block * rows_each + row + 1, "col": column + 1}
            distribution = model.space.distributions[each.name]
            for trace in _panel(model, centre, each, index, axis):
                legend = {
                    "legendgroup": trace["name"],
                    "showlegend": trace["name"] not in in_legend,
                }
                figure.add_scatter(**trace, **legend, **place)
                in_legend.add(trace["name"])
            figure.update_xaxes(**_parameter_axis(each, distribution), **place)
            figure.update_yaxes(title_text=None if column else title, **axis.layout, **place)
    figure.update_xaxes(title_standoff=4, title_font_size=12).update_yaxes(title_font_size=11)
    legend = {"orientation": "h", "x": 0, "y": -45 / (height - _MARGINS), "yanchor": "top"}
    return figure.update_layout(height=height, legend=legend, margin={"t": 80, "b": 70, "l": 75})


def _panel(
    model: StudyModel, centre: FrozenTrial, each: Slice, index: int, axis: ValueAxis
) -> list[dict[str, Any]]:
    distribution = model.space.distributions[each.name]
    trials = model.trials[-MOST_POINTS:]
    beyond = axis.is_beyond([trial.values[index] for trial in trials])
    traces = _prediction_traces(each, distribution, index, axis)
    for name, marker, some in (
        ("trials", _DOT, itertools.compress(trials, ~beyond)),
        ("off the scale", _CROSS, itertools.compress(trials, beyond)),
        ("recommended", _STAR, [centre]),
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
    x, mean = _places(each.params, distribution), each.means[:, index]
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
