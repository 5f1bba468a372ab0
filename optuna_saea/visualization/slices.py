"""The figure of what a model of the study believes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from optuna.distributions import BaseDistribution, CategoricalDistribution
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_saea.belief.model import StudyModel
from optuna_saea.belief.slices import Slice, central_trial, slice_along
from optuna_saea.checks import check_choice, check_list
from optuna_saea.study.history import objective_names
from optuna_saea.visualization.drawing import MOST_POINTS, ValueAxis, describe, plain, subplots

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

_MOST_PARAMS, _MOST_COLUMNS, _ROW_HEIGHT = 12, 4, 260
_BAND = 1.645  # Deviations to each side, for 90%.
_BLUE, _PALE_BLUE = "rgb(99,110,250)", "rgba(99,110,250,0.2)"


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
    model = StudyModel(study, noisy)
    centre, objectives = central_trial(model), objective_names(study)
    slices = _chosen_slices(model, centre, params)
    n_columns = min(len(slices), _MOST_COLUMNS)
    rows_each = -(-len(slices) // n_columns)
    n_rows = rows_each * len(objectives)
    figure = subplots([], rows=n_rows, cols=n_columns, vertical_spacing=0.3 / n_rows)
    trials = model.trials[-MOST_POINTS:]
    for index, objective in enumerate(objectives):
        finite = [t.values[index] for t in model.trials if np.isfinite(t.values[index])]
        axis = ValueAxis(finite or [0])
        for position, each in enumerate(slices):
            row, column = divmod(position, n_columns)
            place = {"row": index * rows_each + row + 1, "col": column + 1}
            distribution = model.space.distributions[each.name]
            traces = [
                _trials_trace(trials, each.name, distribution, index, axis),
                *_prediction_traces(each, distribution, index, axis),
                _trials_trace([centre], each.name, distribution, index, axis)
                | {"name": "recommended", "marker": {"color": "red", "size": 11, "symbol": "star"}},
            ]
            for trace in traces:
                legend = {"legendgroup": trace["name"], "showlegend": index == position == 0}
                figure.add_scatter(**trace, **legend, **place)
            figure.update_xaxes(title_text=plain(each.name), type=_axis_type(distribution), **place)
            if _axis_type(distribution) == "category":
                figure.update_xaxes(categoryarray=_places(each.params, distribution), **place)
            figure.update_yaxes(
                title_text=None if column else plain(objective), **axis.layout, **place
            )
    title = f"Slices through trial {centre.number} of {plain(study.study_name)}"
    return figure.update_layout(title_text=title, height=180 + _ROW_HEIGHT * n_rows)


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


def _axis_type(distribution: BaseDistribution) -> str:
    if isinstance(distribution, CategoricalDistribution):
        return "category"
    return "log" if getattr(distribution, "log", False) else "linear"


def _places(values: list[Any], distribution: BaseDistribution) -> list[Any]:
    return [plain(str(v)) for v in values] if _axis_type(distribution) == "category" else values


def _prediction_traces(
    each: Slice, distribution: BaseDistribution, index: int, axis: ValueAxis
) -> list[dict[str, Any]]:
    x, mean = _places(each.params, distribution), each.means[:, index]
    low, high = (axis.place(mean + side * each.deviations[:, index]) for side in (-_BAND, _BAND))
    band: dict[str, Any] = {"name": "90% band", "hoverinfo": "skip", "mode": "lines"}
    line = {"name": "prediction", "x": x, "y": axis.place(mean)}
    if _axis_type(distribution) == "category":  # A bar for each choice, and nothing between them.
        ends = [end for pair in zip(low, high, strict=True) for end in (*pair, None)]
        band |= {"x": [v for v in x for _ in range(3)], "y": ends}
        band["line"] = {"color": _PALE_BLUE, "width": 18}
        return [band, line | {"mode": "markers", "marker": {"color": _BLUE, "size": 9}}]
    band |= {"x": x + x[::-1], "y": low + high[::-1], "fill": "toself", "fillcolor": _PALE_BLUE}
    return [band | {"line_width": 0}, line | {"mode": "lines", "line_color": _BLUE}]


def _trials_trace(
    trials: list[FrozenTrial],
    name: str,
    distribution: BaseDistribution,
    index: int,
    axis: ValueAxis,
) -> dict[str, Any]:
    trials = [trial for trial in trials if name in trial.params]
    return {
        "name": "trials",
        "x": _places([trial.params[name] for trial in trials], distribution),
        "y": axis.place([trial.values[index] for trial in trials]),
        "hovertext": [describe(t.number, t.params, f"{t.values[index]:.4g}") for t in trials],
        "hoverinfo": "text",
        "mode": "markers",
        "marker": {"color": "grey", "size": 4, "opacity": 0.5},
    }
