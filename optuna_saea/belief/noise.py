"""Whether the scatter that a model cannot explain is noise, or a rugged objective's own detail.

Training with a fixed seed scatters as noise does, but mostly among the poor trials. So without
replicates, scatter counts as noise only if the good trials, each left out, bear out its size.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import pdist

from optuna_saea.belief.regression import Regression

_SOME_EVIDENCE, _STRONG_EVIDENCE = 3, 10  # Log likelihood ratios for a nugget.
_N_PAIRS, _LEAST_PAIR_GAP = 12, 0.3
_SAME_PLACE, _SAME_VALUE = 1e-6, 0.01  # In ranges, and in the nugget's deviations.
_MOST_TIED, _LARGE_STEP = 0.25, 0.5
_LEAST_MISS = 0.45
_CLIFF, _LEAST_BELOW = 2, 3


def scatters(regression: Regression, evidence: float = _SOME_EVIDENCE) -> bool:
    """Whether the fit needs a nugget, and even the nearest good trials differ by about as much."""
    if regression.nugget_evidence() <= evidence:
        return False
    good = _good(regression)
    distances = pdist(regression.sample.features[good])
    nearest = np.argsort(distances)[:_N_PAIRS]
    gaps = pdist(regression.scale.scores[good, None])[nearest] / regression.nugget_deviation
    repeats = distances[nearest[0]] < _SAME_PLACE and gaps[0] < _SAME_VALUE
    return bool(np.median(gaps) > _LEAST_PAIR_GAP and not repeats)


def is_even_noise(plain: Regression, bent_error: float) -> bool:
    """Whether the nugget's part in the good trials' misses, each left out, is about half of the
    mean miss of all or more. `plain` is of the values as they are. It counts against even noise
    if some bent scale has a lower rank error."""
    if not scatters(plain, _STRONG_EVIDENCE) or _comes_in_steps(plain):
        return False
    good, misses = _good(plain), np.abs(plain.scale.scores - plain.left_out)
    by_noise = misses[good].mean() * np.median(plain.nugget_shares[good])
    return bool(by_noise * bent_error**2 > _LEAST_MISS * misses.mean() * plain.rank_error**2)


def below_a_cliff(values: np.ndarray) -> np.ndarray:
    """All, or those below a gap that would hide their noise: penalties or outliers lie above it."""
    ordered = np.unique(values)
    least = max(len(ordered) // 4, _LEAST_BELOW)
    spans, gaps = ordered[least - 1 : -1] - ordered[0], np.diff(ordered[least - 1 :])
    cliffs = ordered[least - 1 : -1][gaps > _CLIFF * spans]
    return np.asarray(values <= cliffs.min(initial=np.inf))


def _good(regression: Regression) -> np.ndarray:
    scores = regression.scale.scores
    return np.argsort(scores, kind="stable")[: max(len(scores) // 3, 2)]


def _comes_in_steps(plain: Regression) -> bool:
    """Plateaus scatter evenly about a smooth fit too."""
    steps = np.diff(np.sort(plain.scale.scores))
    is_tied = np.mean(steps == 0) > _MOST_TIED
    return bool(is_tied and np.median(steps[steps > 0]) > _LARGE_STEP * plain.nugget_deviation)
