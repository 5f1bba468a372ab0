"""A study's objectives as regression models, chosen by cross-validated error."""

from __future__ import annotations

import numpy as np
import optuna
from tqdm import tqdm

from optuna_saea.algorithms.shared.front import evaluate_models
from optuna_saea.offline.campaign.record import search_space
from optuna_saea.offline.errors import TableError, warn
from optuna_saea.study.history import objective_names
from optuna_saea.study.reader import read_archive
from optuna_saea.study.space import Space
from optuna_saea.surrogates import Surrogate
from optuna_saea.surrogates.catalogue import Fitted, fit_copy
from optuna_saea.surrogates.validation import cross_validate, lowest, mae, rmse

_FOLDS = 5
_LEAST_USEFUL = 0.9  # Of the error made by predicting the mean.


class StudyModels:
    def __init__(
        self,
        study: optuna.Study,
        candidates: dict[str, Surrogate],
        rng: np.random.Generator,
        show_progress_bar: bool = False,
    ) -> None:
        if not (distributions := search_space(study)):
            raise TableError("The study has no parameters to model.")
        self.space = Space(distributions)
        self.archive = archive = read_archive(study, self.space, rng)
        if len(archive.numbers) < 3:
            raise TableError(
                "Models need at least 3 trials with results, but the study has "
                f"{len(archive.numbers)}."
            )
        x, groups = archive.features, archive.domain.groups
        # Repeats of an experiment share a fold, or each would give the other away.
        distinct = np.unique(x, axis=0, return_inverse=True)[1].ravel()
        if distinct.max() == 0:
            raise TableError("All experiments have the same inputs, so there is nothing to model.")
        folds = rng.permutation(distinct.max() + 1)[distinct] % _FOLDS
        self.models: list[Fitted] = []
        self.scores: list[dict[str, object]] = []
        names = objective_names(study)
        total = len(names) * len(candidates)
        with tqdm(
            desc="Fitting models", total=total, disable=not show_progress_bar, delay=1
        ) as bar:
            for name, y, unit in zip(
                names, archive.values.T, np.abs(archive.scale.units), strict=True
            ):
                predictions = {}
                for label, model in candidates.items():
                    predictions[label] = cross_validate(model, x, y, groups, folds, rng)
                    bar.update()
                best = list(candidates)[lowest([rmse(y, p) for p in predictions.values()])]
                self.models.append(fit_copy(candidates[best], x, y, groups, rng))
                mean = np.array([y[folds != fold].mean() for fold in range(folds.max() + 1)])[folds]
                self.scores += [
                    {
                        "objective": name,
                        "model": label,
                        "rmse": rmse(y, p) * unit,
                        "mae": mae(y, p) * unit,
                        "chosen": label == best,
                    }
                    for label, p in [*predictions.items(), ("mean", mean)]
                ]
                if not rmse(y, predictions[best]) < _LEAST_USEFUL * rmse(y, mean):
                    warn(
                        f"The best model of {name!r} predicts little better than the mean (RMSE "
                        f"{rmse(y, predictions[best]) * unit:.3g} against "
                        f"{rmse(y, mean) * unit:.3g}). "
                        "Do not rely on its predictions."
                    )

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Predicted values to minimise, and the risk of infeasibility, at snapped points."""
        return evaluate_models(self.archive, self.models, points)
