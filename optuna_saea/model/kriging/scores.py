"""Scales on which an objective's values may be easier to model."""

from __future__ import annotations

import numpy as np

from optuna_saea.surrogates.kinds import find_gap
from optuna_saea.surrogates.ranks import NormalScores
from optuna_saea.surrogates.splines.transforms import ColumnTransform
from optuna_saea.surrogates.warps import Warp

_OFFSETS = (1.0, 0.1)  # Of the two logarithmic scales: see `Warp`.


class Scores:
    """Maps `values` (k,) to `scores` (k,) in rising order, and linearly unless `is_warped`.

    Its inverse is linear between those points, so that no score gives a wild value. Past their ends
    it keeps the slope of the outer tenth.
    """

    def __init__(self, values: np.ndarray, scores: np.ndarray, *, is_warped: bool) -> None:
        self.scores = scores
        self._is_warped = is_warped
        order = np.argsort(values, kind="stable")
        # The knots are the distinct scores. Each has a value, and a mid-rank from 0 to 1.
        self._knots, first, counts = np.unique(scores[order], return_index=True, return_counts=True)
        self._values = values[order][first]
        self._ranks = (first + counts / 2) / len(values)

    def points(self, features: np.ndarray) -> np.ndarray:
        """Returns the features (m, F) on the scale that goes with these scores."""
        return features

    def undo(self, scores: np.ndarray) -> np.ndarray:
        """Returns the values for these scores, which may have any shape."""
        values = np.interp(scores, self._knots, self._values)
        if len(self._knots) == 1:
            return np.asarray(values)
        tenth = max(len(self._knots) // 10, 1)
        below = self._beyond(scores, end=0, inner=tenth, side=-1)
        above = self._beyond(scores, end=-1, inner=-1 - tenth, side=1)
        return np.asarray(values - below + above)

    def _beyond(self, scores: np.ndarray, end: int, inner: int, side: int) -> np.ndarray:
        """Returns how far each score's value lies past knot `end`, by the slope from knot `inner`.

        `side` is -1 at the low end, and 1 at the high end.
        """
        knots = self._knots
        values = self._values
        slope = (values[end] - values[inner]) / (knots[end] - knots[inner])
        beyond = slope * np.maximum(side * (scores - knots[end]), 0)
        to_zero = -side * values[end]
        # A loss approaches zero exponentially, and never crosses.
        if self._is_warped and to_zero > 0:
            beyond = -to_zero * np.expm1(-beyond / to_zero)
        return np.asarray(beyond)

    def rank_error(self, predicted: np.ndarray) -> float:
        """Returns the mean absolute error of the predictions (j,) of the first j scores, measured
        in ranks from 0 to 1.

        Unlike a likelihood, it is comparable between any scales, and no penalty dominates it.
        """
        predicted_ranks = np.interp(predicted, self._knots, self._ranks)
        true_ranks = np.interp(self.scores[: len(predicted)], self._knots, self._ranks)
        return float(np.abs(predicted_ranks - true_ranks).mean())


class ExactScores(Scores):
    """Maps `values` (k,) to the scales that a spline has chosen, with the exact inverse."""

    def __init__(self, values: np.ndarray, scale: ColumnTransform) -> None:
        super().__init__(values, scale.apply(values), is_warped=True)
        self._scale = scale

    def points(self, features: np.ndarray) -> np.ndarray:
        return features if self._scale.inputs is None else self._scale.inputs.apply(features)

    def undo(self, scores: np.ndarray) -> np.ndarray:
        return self._scale.undo(scores)


def scales_of(values: np.ndarray) -> list[Scores]:
    """Returns four scales of the values (k,): plain, two logarithms, and normal scores of ranks."""
    normal = NormalScores(values)
    top, _ = find_gap(values)  # Any values above it are penalties.
    has_penalties = bool(top < values.max())
    closed = values
    if has_penalties:  # A kernel would oscillate on both sides of their gap, so it is closed.
        span = top - values.min() or 1.0
        closed = np.where(values > top, top + span * normal.ranks, values)
    plain = (closed - np.median(closed)) / (np.ptp(closed) or 1.0)
    scales = [Scores(values, plain, is_warped=has_penalties)]
    scales += [Scores(values, Warp(closed, offset).values, is_warped=True) for offset in _OFFSETS]
    scales.append(Scores(values, normal.values, is_warped=True))
    return scales
