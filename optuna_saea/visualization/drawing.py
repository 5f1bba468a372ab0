"""What the figures share."""

from __future__ import annotations

import html
import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from optuna_saea.belief.words import value_text, visible

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MOST_POINTS = 1_000
#: optuna-dashboard cuts a figure off at this height, and gives it half of the page's width.
CARD_HEIGHT = 450
_MOST_PARAMS_SHOWN = 8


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


def describe(number: int, params: Mapping[str, Any], outcome: str) -> str:
    lines = (
        plain(f"{name} = {value_text(value)}")
        for name, value in itertools.islice(params.items(), _MOST_PARAMS_SHOWN)
    )
    return "<br>".join([f"Trial {number}: {outcome}", *lines])


def plain(text: str) -> str:
    """Plotly would read tags as markup, and text between dollar signs as TeX."""
    return html.escape(visible(text), quote=False).replace("$", "&#36;")
