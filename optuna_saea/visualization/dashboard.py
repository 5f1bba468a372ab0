"""Keeps our figures current in optuna-dashboard."""

from __future__ import annotations

import contextlib
import importlib.util
import threading
import time
from typing import Any

import numpy as np
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_saea.checks import check_float
from optuna_saea.model.errors import NoModelError
from optuna_saea.visualization.figures import plot_choices, plot_predictions
from optuna_saea.visualization.limits import limits_card
from optuna_saea.visualization.records import trial_records
from optuna_saea.visualization.slices import slice_cards
from optuna_saea.visualization.text import plot_explanation


class DashboardCallback:
    """A callback for `study.optimize` that saves our figures and `explain`'s words in the study,
    where optuna-dashboard shows them.

    Needs the `dashboard` extra. When trials are quick, it skips some: call `update` at the end.
    Slices come six to a card, and one card shows the six tightest limits. The names of the study
    and its parameters are shown as plain text.

    Args:
        time_share: The share of the run's time that drawing may take.
    """

    def __init__(self, *, time_share: float = 0.02) -> None:
        self._time_share = check_float("time_share", time_share, 0, 1, above=True)
        for module in ("optuna_dashboard", "plotly"):
            if importlib.util.find_spec(module) is None:
                raise ImportError(f"The callback needs {module}: install optuna-saea[dashboard].")
        self._lock = threading.Lock()
        self._next_time = 0.0

    def __call__(self, study: Study, trial: FrozenTrial) -> None:
        if time.monotonic() < self._next_time or not self._lock.acquire(blocking=False):
            return
        try:
            start = time.monotonic()
            self.update(study)
            # The first drawing also loads Plotly, so it says little about the next.
            cost = time.monotonic() - start
            cost = min(cost, 0.1) if self._next_time == 0 else cost
            self._next_time = start + cost / self._time_share
        finally:
            self._lock.release()

    def update(self, study: Study) -> None:
        """Save the figures now, except those for which the study has too few trials or no notes."""
        from optuna_dashboard import save_plotly_graph_object

        figures = {}
        if trial_records(study):
            figures = {"choices": plot_choices(study), "predictions": plot_predictions(study)}
        with contextlib.suppress(NoModelError, np.linalg.LinAlgError):
            figures["explanation"] = plot_explanation(study)
            for index, card in enumerate(slice_cards(study)):
                figures[f"slices-{index}" if index else "slices"] = card
        with contextlib.suppress(NoModelError):
            figures["limits"] = limits_card(study)
        for name, figure in figures.items():
            save_plotly_graph_object(study, figure, graph_object_id=f"optuna-saea-{name}")

    def __getstate__(self) -> dict[str, Any]:
        return {"_time_share": self._time_share}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock(), _next_time=0.0)
