"""Whether the scatter that a model cannot explain is noise, or a rugged objective's own detail.

Training with a fixed seed scatters as noise does, but mostly among the poor trials. So without
replicates, scatter counts as noise only if the good trials, each left out, bear out its size.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import pdist

from optuna_saea.model.kriging.regression import Regression

#: Log likelihood ratios of a fit with a nugget to one without.
_SOME_EVIDENCE = 3
_STRONG_EVIDENCE = 10
#: Values scatter if the `_N_PAIRS` closest pairs of good trials differ, in the median, by more than
#: this many of the nugget's standard deviations.
_LEAST_PAIR_DIFFERENCE = 0.3
_N_PAIRS = 12
#: Two trials this close in features, and in the nugget's deviations, show that there is no noise.
_SAME_PLACE = 1e-6
_SAME_VALUE = 0.01
#: Values come in steps if more than this share tie, and the median step between the others is more
#: than `_LARGE_STEP` of the nugget's deviations.
_MOST_TIED = 0.25
_LARGE_STEP = 0.5
_LEAST_NOISE_RATIO = 0.45  # See `is_even_noise`.
_CLIFF = 2  # A gap is a cliff if it is more than this many times the range of the values below it.
_LEAST_BELOW = 3  # Distinct values below a cliff. A quarter of all must lie there too.


def scatters(regression: Regression, evidence: float = _SOME_EVIDENCE) -> bool:
    """Returns whether the fit needs a nugget, and the nearest good trials differ about as much."""
    if regression.nugget_evidence() <= evidence:
        return False
    good = _best_third(regression)
    distances = pdist(regression.sample.features[good])
    closest = np.argsort(distances)[:_N_PAIRS]
    differences = pdist(regression.scale.scores[good, None])[closest] / regression.nugget_deviation
    is_reproducible = distances[closest[0]] < _SAME_PLACE and differences[0] < _SAME_VALUE
    return bool(np.median(differences) > _LEAST_PAIR_DIFFERENCE and not is_reproducible)


def is_even_noise(plain: Regression, warped_error: float) -> bool:
    """Returns whether the noise is homoscedastic: the good trials are about as noisy as the rest.

    `plain` is the fit of the values as they are, and `warped_error` is the least rank error on any
    other scale. With e for absolute leave-one-out errors, the test is

        mean(e of good trials) * their nugget share / mean(e)
            > 0.45 (plain's rank error / warped_error)^2

    So it is stricter if a logarithm or ranks fit better, as they do when noise grows with value.
    """
    if not scatters(plain, _STRONG_EVIDENCE) or _comes_in_steps(plain):
        return False
    good = _best_third(plain)
    errors = np.abs(plain.scale.scores - plain.left_out)
    good_noise = errors[good].mean() * np.median(plain.nugget_shares[good])
    least_noise = _LEAST_NOISE_RATIO * errors.mean()
    return bool(good_noise * warped_error**2 > least_noise * plain.rank_error**2)


def below_a_cliff(observed: np.ndarray) -> np.ndarray:
    """Returns a mask of the values (n,) below the lowest cliff, or of all if there is none.

    Penalties or outliers above a cliff would hide the noise of those below it.
    """
    ordered = np.unique(observed)
    fewest_below = max(len(ordered) // 4, _LEAST_BELOW)
    feet = ordered[fewest_below - 1 : -1]  # The values from which a cliff may rise.
    gaps = np.diff(ordered[fewest_below - 1 :])
    is_cliff = gaps > _CLIFF * (feet - ordered[0])
    return np.asarray(observed <= feet[is_cliff].min(initial=np.inf))


def _best_third(regression: Regression) -> np.ndarray:
    """Returns the sample's rows that count as good trials, at least two."""
    scores = regression.scale.scores
    return np.argsort(scores, kind="stable")[: max(len(scores) // 3, 2)]


def _comes_in_steps(plain: Regression) -> bool:
    """Returns whether the values lie on plateaus.

    Those scatter evenly about a smooth fit, as noise does.
    """
    steps = np.diff(np.sort(plain.scale.scores))
    often_tie = np.mean(steps == 0) > _MOST_TIED
    return bool(often_tie and np.median(steps[steps > 0]) > _LARGE_STEP * plain.nugget_deviation)
