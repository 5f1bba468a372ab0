"""The order of candidates: by several keys in turn, such as violation and then score."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np


class Merit:
    """Lower is better. A later key decides only between candidates that tie in all earlier ones.

    Each key is (candidates,). The last is the score, and a score of NaN rules a candidate out.
    """

    def __init__(self, *keys: np.ndarray) -> None:
        self.keys = list(keys)

    @classmethod
    def of(cls, scores: Merit | np.ndarray) -> Merit:
        return scores if isinstance(scores, Merit) else cls(scores)

    @classmethod
    def join(cls, parts: Sequence[Merit]) -> Merit:
        """The candidates of all parts, which must have the same keys."""
        return cls(*map(np.concatenate, zip(*(part.keys for part in parts), strict=True)))

    @property
    def score(self) -> np.ndarray:
        return self.keys[-1]

    def under(self, key: np.ndarray) -> Merit:
        """With one more key, which decides first."""
        return Merit(key, *self.keys)

    def plus(self, amounts: np.ndarray) -> Merit:
        """With these added to the scores."""
        return Merit(*self.keys[:-1], self.score + amounts)

    def order(self) -> np.ndarray:
        """Indices from best to worst. Ties keep their order."""
        return np.lexsort(self.keys[::-1])

    def best(self) -> int:
        return int(self.order()[0])

    def __lt__(self, other: Merit) -> np.ndarray:
        is_better = self.score < other.score
        for own, theirs in zip(self.keys[-2::-1], other.keys[-2::-1], strict=True):
            is_better = np.where(own == theirs, is_better, own < theirs)
        return is_better

    def __getitem__(self, rows: np.ndarray) -> Merit:
        return Merit(*(key[rows] for key in self.keys))

    def __setitem__(self, rows: np.ndarray, other: Merit) -> None:
        for own, theirs in zip(self.keys, other.keys, strict=True):
            own[rows] = theirs
