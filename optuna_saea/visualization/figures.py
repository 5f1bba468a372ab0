"""Plotly figures of the records."""

from __future__ import annotations

import itertools
import math
from typing import TYPE_CHECKING

import numpy as np
from optuna.study import Study

from optuna_saea.checks import check_int
from optuna_saea.study.history import objective_names
from optuna_saea.visualization.drawing import MOST_POINTS, ValueAxis, describe, plain, subplots
from optuna_saea.visualization.records import TrialRecord, trial_records

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


def plot_choices(study: Study, *, window: int | None = None) -> Figure:
    """Which criterion, surrogate, operator or acquisition made the trials, and its success.

    Args:
        study: One that a sampler of ours has run, in this process or another.
        window: Trials that each share is taken over. Defaults to a tenth of them, at least 5.

    Raises:
        ValueError: No finished trial has a note of ours.
    """
    records = _noted(study)
    window = max(5, len(records) // 10) if window is None else check_int("window", window, 1)
    figure = subplots(["Share of the trials", "Improved the best"], column_widths=[0.62, 0.38])
    choices = np.array([record["choice"] for record in records])
    improved = np.array([record["improved"] for record in records])
    ends = np.unique(np.linspace(1, len(records), MOST_POINTS).astype(int))
    starts = np.maximum(ends - window, 0)
    numbers = [records[end - 1]["number"] for end in ends]
    for choice, colour in _colours(records).items():
        made = choices == choice
        counts = np.r_[0, made.cumsum()]
        shares = ((counts[ends] - counts[starts]) / (ends - starts)).round(3).tolist()
        shared = {"name": plain(choice), "legendgroup": plain(choice), "row": 1}
        line = {"width": 0.5, "color": colour}
        figure.add_scatter(x=numbers, y=shares, stackgroup="all", line=line, col=1, **shared)
        figure.add_bar(
            x=[plain(choice)],
            y=[float(improved[made].mean())],
            text=[f"{improved[made].sum()} of {made.sum()}"],
            marker_color=colour,
            showlegend=False,
            col=2,
            **shared,
        )
    figure.update_xaxes(title_text="Trial", col=1)
    figure.update_yaxes(tickformat=".0%", rangemode="tozero")
    return figure.update_layout(title_text=f"What the sampler chose in {plain(study.study_name)}")


def plot_predictions(study: Study) -> Figure:
    """Predicted against actual values for each objective, with Spearman's rank correlation.

    Values that span decades get logarithmic axes. A point beyond them is a cross at their edge.

    Raises:
        ValueError: No finished trial has a note of ours.
    """
    from scipy.stats import spearmanr

    noted = _noted(study)
    titles, panels = [], []
    for index, name in enumerate(objective_names(study)):
        pairs = [
            (r["values"][index], r["predicted"][index], r)
            for r in noted
            if r["values"] and r["predicted"] and math.isfinite(r["values"][index])
        ]
        actual, predicted = [p[0] for p in pairs], [p[1] for p in pairs]
        if len(set(actual)) > 1 and len(set(predicted)) > 1:
            summary = f"rank correlation {spearmanr(actual, predicted).statistic:.2f}"
        else:
            summary = "too few predicted values"
        titles.append(f"{plain(name)}<br>{summary}")
        panels.append(pairs[-MOST_POINTS:])

    figure, colours = subplots(titles), _colours(noted)
    for column, pairs in enumerate(panels, 1):
        if not pairs:
            continue
        axis, place = ValueAxis([pair[0] for pair in pairs]), {"row": 1, "col": column}
        for choice, colour in colours.items():
            if chosen := [pair for pair in pairs if pair[2]["choice"] == choice]:
                actual, predicted = [pair[0] for pair in chosen], [pair[1] for pair in chosen]
                beyond = axis.is_beyond(actual) | axis.is_beyond(predicted)
                figure.add_scatter(
                    x=axis.place(actual),
                    y=axis.place(predicted),
                    hovertext=[
                        describe(r["number"], r["params"], f"actual {a:.4g}, predicted {p:.4g}")
                        for a, p, r in chosen
                    ],
                    hoverinfo="text",
                    mode="markers",
                    marker={"color": colour, "symbol": np.where(beyond, "x", "circle").tolist()},
                    name=plain(choice),
                    legendgroup=plain(choice),
                    showlegend=column == 1,
                    **place,
                )
        ends, line = axis.place([-math.inf, math.inf]), {"color": "grey", "dash": "dot", "width": 1}
        figure.add_scatter(x=ends, y=ends, mode="lines", line=line, showlegend=False, **place)
        figure.update_xaxes(**axis.layout, **place).update_yaxes(**axis.layout, **place)
    figure.update_xaxes(title_text="Actual").update_yaxes(title_text="Predicted", col=1)
    return figure.update_layout(title_text=f"Predictions in {plain(study.study_name)}")


def _noted(study: Study) -> list[TrialRecord]:
    if not (records := trial_records(study)):
        raise ValueError(
            f"Study {study.study_name!r} has no notes of optuna_saea: "
            "none of its finished trials was made by one of our samplers."
        )
    return records


def _colours(records: list[TrialRecord]) -> dict[str, str]:
    from plotly.colors import qualitative

    choices = dict.fromkeys(record["choice"] for record in records)
    return dict(zip(choices, itertools.cycle(qualitative.Plotly), strict=False))
