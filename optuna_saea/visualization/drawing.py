"""What the figures share."""

from __future__ import annotations

import html
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from optuna_saea.text import value_text, visible

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MOST_POINTS = 1_000
#: optuna-dashboard cuts a figure off at this height, and gives it half of the page's width.
CARD_HEIGHT = 450
ORANGE = "rgb(230,120,20)"  #: For what is infeasible.
PALE_ORANGE = "rgba(230,120,20,0.12)"
STAR = {"color": "red", "size": 11, "symbol": "star"}
_MOST_PARAMS_SHOWN = 8
_MOST_COLUMNS = 3
_MARGINS = 150  # In pixels, like the next two.
_GAP = 55
_ROW_HEIGHT = 175


def subplots(title: str, guide: str, **options: Any) -> Figure:
    """`guide` says how to read the figure, in up to two lines under its title."""
    try:
        from plotly.subplots import make_subplots
    except ModuleNotFoundError as error:
        raise ImportError("Figures need Plotly: install optuna-saea[plots].") from error
    figure = make_subplots(**options).update_annotations(font_size=12)
    small = f'<br><span style="font-size:12px;color:#555">{guide}</span>' if guide else ""
    return figure.update_layout(
        template="plotly_white",
        title={"text": title + small, "font_size": 15, "x": 0.02, "y": 1, "yanchor": "top"},
        title_pad_t=24,
        font_size=11,
        margin={"l": 60, "r": 20, "t": 95, "b": 50},
    )


class Panels:
    """A grid of small panels with one legend below, in `n_blocks` blocks of `count` each."""

    def __init__(
        self, title: str, guide: str, count: int, n_blocks: int = 1, **options: Any
    ) -> None:
        self._rows_each = math.ceil(count / _MOST_COLUMNS)
        self._n_columns = math.ceil(count / self._rows_each)
        n_rows = self._rows_each * n_blocks
        self._height = CARD_HEIGHT + _ROW_HEIGHT * max(n_rows - 2, 0)
        spacing = _GAP / (self._height - _MARGINS)
        self._figure = subplots(
            title, guide, rows=n_rows, cols=self._n_columns, vertical_spacing=spacing, **options
        )
        self._in_legend: set[str] = set()

    def fill(
        self,
        position: int,
        traces: Iterable[Mapping[str, Any]],
        x_axis: Mapping[str, Any],
        y_axis: Mapping[str, Any],
        block: int = 0,
        y_title: str | None = None,
    ) -> None:
        """Traces of one name share an entry in the legend. Only a row's first panel has a title."""
        row, column = divmod(position, self._n_columns)
        place = {"row": block * self._rows_each + row + 1, "col": column + 1}
        for trace in traces:
            name = trace["name"]
            is_new = name not in self._in_legend
            self._figure.add_scatter(**trace, legendgroup=name, showlegend=is_new, **place)
            self._in_legend.add(name)
        self._figure.update_xaxes(**x_axis, **place)
        self._figure.update_yaxes(title_text=None if column else y_title, **y_axis, **place)

    def finish(self) -> Figure:
        figure = self._figure
        figure.update_xaxes(title_standoff=4, title_font_size=12).update_yaxes(title_font_size=11)
        below = -45 / (self._height - _MARGINS)
        legend = {"orientation": "h", "x": 0, "y": below, "yanchor": "top"}
        margin = {"t": 80, "b": 70, "l": 75}
        return figure.update_layout(height=self._height, legend=legend, margin=margin)


def describe(number: int, params: Mapping[str, Any], outcome: str) -> str:
    lines = (
        plain(f"{name} = {value_text(value)}")
        for name, value in itertools.islice(params.items(), _MOST_PARAMS_SHOWN)
    )
    return "<br>".join([f"Trial {number}: {outcome}", *lines])


def plain(text: str) -> str:
    """Plotly would read tags as markup, and text between dollar signs as TeX."""
    return html.escape(visible(text), quote=False).replace("$", "&#36;")
