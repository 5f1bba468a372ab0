"""One objective's model, fitted with more care than a search has time for."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist, pdist

from optuna_saea.algorithms.portfolio.model import Family, WarpedModel
from optuna_saea.algorithms.portfolio.overview import near_and_far
from optuna_saea.algorithms.portfolio.settings import DEFAULTS, Prior, Recipe
from optuna_saea.archive.domain import Domain
from optuna_saea.geometry import nearest

_RECIPE = Recipe(
    "belief", 400, (math.inf, 1.0, 0.1, 0.01), Prior(0.3, 1), Prior(-6, 4), rotate=True, steps=15
)
_N_LEADERS, _N_PAIRS, _LEAST_PAIR_GAP = 30, 7, 0.25
_RIPPLES = 0.2  # The share of fitted noise that is taken for detail too fine for the model.
_SAME_POINT = 1e-12
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_WEIGHTS = _WEIGHTS / _WEIGHTS.sum()


class Posterior:
    """Of values to minimise. `noisy` is None if the values are to tell."""

    def __init__(
        self, domain: Domain, features: np.ndarray, values: np.ndarray, noisy: bool | None
    ) -> None:
        self._features, self._values = features, values
        by_distance = nearest(features, features[values.argmin()], len(values))
        rows = near_and_far(by_distance, _RECIPE.size, 0.5)

        def fit(recipe: Recipe, warm: list[int] | None = None) -> WarpedModel:
            return WarpedModel(features[rows], values[rows], Family(domain, recipe, warm))

        # The priors widen from one fit to the next, so the likeliest warp is fitted again.
        recipes = [replace(_RECIPE, warps=(offset,)) for offset in _RECIPE.warps]
        first, recipe = min(((fit(r), r) for r in recipes), key=lambda pair: _loss(pair[0]))
        refits = (fit(replace(recipe, rough=rough), first.warm_start) for rough in (False, True))
        self._model = min(refits, key=_loss)
        self.noisy = self._shows_noise() if noisy is None else noisy

    def at(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of the value without its noise."""
        outcomes = self.quantiles(features, _NODES)
        mean = outcomes @ _WEIGHTS
        spread = np.sqrt((outcomes - mean[:, None]) ** 2 @ _WEIGHTS)
        if not self.noisy:
            asked, tried = np.nonzero(cdist(features, self._features) < _SAME_POINT)
            mean[asked], spread[asked] = self._values[tried], 0
        return mean, spread

    def quantiles(self, features: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """(points, normals): the values at these quantiles of a standard normal."""
        model, values = self._model, self._values
        centre, deviation = model.predict(features)
        ripples = model.noise_variance * (_RIPPLES if self.noisy else 1)
        warped = centre[:, None] + np.sqrt(deviation**2 + ripples)[:, None] * normals
        outcomes = model.warp.undo(warped)
        if not model.warp.is_logarithmic:
            return outcomes
        # Undoing a logarithm makes a far tail of every doubt. Unchecked, it rules both moments.
        highest = np.maximum(values.max(), model.warp.undo(centre)) + np.ptp(values)
        return np.asarray(np.minimum(outcomes, highest[:, None]))

    def assume(self, features: np.ndarray) -> None:
        self._model.assume(features, self._model.predict(features)[0])

    def _shows_noise(self) -> bool:
        """A rugged function also looks noisy, except that its nearest trials agree."""
        features, values, model = self._features, self._values, self._model
        repeats = pdist(features) < _SAME_POINT
        if (pdist(values[:, None])[repeats] > 1e-9 * np.ptp(values)).any():
            return True
        if repeats.sum() >= _N_PAIRS or model.noise_evidence() <= DEFAULTS.noise_evidence:
            return False
        leaders = np.argsort(values)[:_N_LEADERS]
        closest = np.argsort(pdist(features[leaders]))[:_N_PAIRS]
        gaps = pdist(model.warp.apply(values[leaders])[:, None])[closest]
        return bool(np.median(gaps) > _LEAST_PAIR_GAP * math.sqrt(model.noise_variance))


def _loss(model: WarpedModel) -> float:
    return model.process.loss + model.warp.cost
