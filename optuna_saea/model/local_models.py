"""Predicts the constraints anywhere, by models that are each best near one trial.

Shapes: n trials, m points to predict, F features, C constraints.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from optuna_saea.answers.view import NoModelError
from optuna_saea.geometry import nearest, thinned_to
from optuna_saea.surrogates.splines.constraints import ConstraintModel, local_recipes
from optuna_saea.surrogates.splines.scales import InputScale

_MOST_CENTRES = 12
_CENTRES_GAP = 0.1  # The least distance between them, in features.
#: Between modelled trials. A converged search leaves a cluster that would fill a whole model.
_GAP = 2e-3
#: The number of trials in one model.
_TRIALS_PER_FEATURE = 10
_FEWEST_TRIALS = 60
_MOST_TRIALS = 300
_WIDENING = 1.5  # Of a deviation, since a model's scales were chosen by the same misses.
_CHUNK = 2_000  # Points predicted at once, which bounds the memory.


def model_near(
    centre: np.ndarray,
    features: np.ndarray,
    readings: np.ndarray,
    inputs: InputScale,
    objectives: np.ndarray | None = None,
) -> ConstraintModel:
    """Best near the features `centre` (F,). `readings` is (n, C), and `objectives` (n, M)."""
    rows = nearest(features, centre, len(features))
    rows = rows[thinned_to(features[rows], _GAP, len(rows))]
    size = int(np.clip(_TRIALS_PER_FEATURE * len(centre), _FEWEST_TRIALS, _MOST_TRIALS))
    recipes = local_recipes(inputs, len(rows), size)
    extra = None if objectives is None else objectives[rows]
    return ConstraintModel(features[rows], readings[rows], centre, recipes, extra)


class LocalModels:
    """`features` is (n, F), the most important trial first. `readings` is (n, C), NaN for gaps.

    The centres are that trial and others that spread evenly. A point is predicted by the model of
    the nearest centre, which is fitted when it is first needed.
    """

    def __init__(self, features: np.ndarray, readings: np.ndarray, inputs: InputScale) -> None:
        self._features = features
        self._readings = readings
        self._inputs = inputs
        self._centres = features[thinned_to(features, _CENTRES_GAP, _MOST_CENTRES)]
        self._models: dict[int, ConstraintModel] = {}

    def predict(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Medians and deviations (m, C) at `features` (m, F). NaN for a constraint of flags.

        A deviation is half the way from the median to the quantile two deviations off. That is
        taken on the side of the limit, since a bent scale skews the outcomes.
        """
        medians = np.full((len(features), self._readings.shape[1]), np.nan)
        deviations = medians.copy()
        owners = cdist(features, self._centres).argmin(axis=1)
        for owner in np.unique(owners).tolist():
            model = self._model(owner)
            rows = np.flatnonzero(owners == owner)
            if model.responses is None:
                continue
            for part in np.array_split(rows, 1 + len(rows) // _CHUNK):
                place = np.ix_(part, model.graded)
                middle = model.responses.predict(features[part])
                above = model.responses.quantile(features[part], 2.0) - middle
                below = middle - model.responses.quantile(features[part], -2.0)
                medians[place] = middle
                deviations[place] = np.where(middle > 0, below, above) / 2 * _WIDENING
        return medians, deviations

    def _model(self, index: int) -> ConstraintModel:
        if index not in self._models:
            centre = self._centres[index]
            try:
                self._models[index] = model_near(
                    centre, self._features, self._readings, self._inputs
                )
            except np.linalg.LinAlgError as error:
                raise NoModelError(f"The constraints cannot be modelled: {error}") from error
        return self._models[index]
