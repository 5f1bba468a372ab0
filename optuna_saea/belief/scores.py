"""Scales on which an objective's values may be easier to model."""

from __future__ import annotations

import numpy as np

from optuna_saea.surrogates.ranks import NormalScores
from optuna_saea.surrogates.readings import find_gap
from optuna_saea.surrogates.warps import Warp

_OFFSETS = (1.0, 0.1)


class Scores:
    """An increasing map of the values, linear between them, so that no score undoes to a wild one.

    Past their ends it keeps the slope of the outer tenth.
    """

    def __init__(self, values: np.ndarray, scores: np.ndarray, *, bent: bool) -> None:
        self.scores, self._bent = scores, bent
        order = np.argsort(values, kind="stable")
        self._knots, first, counts = np.unique(scores[order], return_index=True, return_counts=True)
        self._values, self._ranks = values[order][first], (first + counts / 2) / len(values)

    def undo(self, scores: np.ndarray) -> np.ndarray:
        knots, values = self._knots, self._values
        found = np.interp(scores, knots, values)
        if len(knots) == 1:
            return np.asarray(found)
        reach = max(len(knots) // 10, 1)
        for end, inner, side in ((0, reach, -1), (-1, -1 - reach, 1)):
            slope = (values[end] - values[inner]) / (knots[end] - knots[inner])
            beyond = slope * np.maximum(side * (scores - knots[end]), 0)
            if self._bent and (room := -side * values[end]) > 0:
                beyond = -room * np.expm1(-beyond / room)  # A loss that nears zero stays above it.
            found = found + side * beyond
        return np.asarray(found)

    def rank_error(self, predicted: np.ndarray) -> float:
        """How far predictions of the first scores are off, in ranks from 0 to 1. Unlike a
        likelihood, it is comparable between any scales, and no penalty rules it."""
        pair = predicted, self.scores[: len(predicted)]
        found, true = (np.interp(scores, self._knots, self._ranks) for scores in pair)
        return float(np.abs(found - true).mean())


def scales_of(values: np.ndarray) -> list[Scores]:
    """The values as they are, two logarithms, and the normal scores of their ranks."""
    normal = NormalScores(values)
    top, closed = find_gap(values)[0], values
    if has_penalties := top < values.max():  # A kernel would ring on both sides of their gap.
        closed = np.where(values > top, top + (top - values.min() or 1.0) * normal.ranks, values)
    plain = (closed - np.median(closed)) / (np.ptp(closed) or 1.0)
    bent = [*(Warp(closed, offset).values for offset in _OFFSETS), normal.values]
    first = Scores(values, plain, bent=bool(has_penalties))
    return [first, *(Scores(values, scores, bent=True) for scores in bent)]
