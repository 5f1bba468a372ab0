"""What the figures share."""

from __future__ import annotations

import html
import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

MOST_POINTS = 1_000
_MOST_PARAMS_SHOWN = 8
_LEAST_LOG_RATIO = 100


class ValueAxis:
    """An axis that shows the bulk of these finite values, whatever else is drawn on it.

    It is logarithmic if they have one sign and span decades. Negative ones are then drawn by their
    size, on a reversed axis.
    """

    def __init__(self, values: ArrayLike) -> None:
        values = np.asarray(values, dtype=float)
        sizes = np.abs(values[values != 0])
        has_one_sign = len(sizes) > 0 and (values.min() >= 0 or values.max() <= 0)
        is_log = has_one_sign and sizes.max() / _LEAST_LOG_RATIO > sizes.min()
        self._sign = -1 if is_log and values.min() < 0 else 1
        shown = np.log10(sizes) if is_log else values
        low, high = np.quantile(shown, [0.1, 0.9], method="nearest")
        reach = 10 * (high - low) or np.inf
        low, high = max(shown.min(), low - reach), min(shown.max(), high + reach)
        margin = (high - low) / 20 or abs(high) / 20 or 1.0
        ends = np.array([low - margin, high + margin])
        self._low, self._high = 10**ends if is_log else ends
        self.layout: dict[str, Any] = {
            "type": "log" if is_log else "linear",
            "range": (ends + margin / 2 * np.array([-1, 1])).tolist()[:: self._sign],
            "tickprefix": "-" * (self._sign < 0),
            "exponentformat": "e",
        }

    def place(self, values: ArrayLike) -> list[float]:
        """Values beyond the axis go to its edge."""
        return list(np.clip(self._sign * np.asarray(values), self._low, self._high).tolist())

    def is_beyond(self, values: ArrayLike) -> np.ndarray:
        return np.asarray(self._sign * np.asarray(values) != self.place(values))


def subplots(titles: list[str], **options: Any) -> Figure:
    try:
        from plotly.subplots import make_subplots
    except ModuleNotFoundError as error:
        raise ImportError("Figures need Plotly: install optuna-saea[plots].") from error
    figure = make_subplots(subplot_titles=titles, **{"cols": len(titles)} | options)
    return figure.update_annotations(font_size=13)


def describe(number: int, params: Mapping[str, Any], outcome: str) -> str:
    lines = (
        plain(f"{name} = {value:.4g}" if isinstance(value, float) else f"{name} = {value}")
        for name, value in itertools.islice(params.items(), _MOST_PARAMS_SHOWN)
    )
    return "<br>".join([f"Trial {number}: {outcome}", *lines])


def plain(text: str) -> str:
    """Plotly would read tags as markup, and text between dollar signs as TeX."""
    return html.escape(text, quote=False).replace("$", "&#36;")
