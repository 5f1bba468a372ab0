"""Surrogate models. Each has `fit(x, y)` and `predict(x)`, and works without Optuna."""

from optuna_saea.surrogates.base import Surrogate
from optuna_saea.surrogates.eldr import ELDR
from optuna_saea.surrogates.kriging import Kriging
from optuna_saea.surrogates.rbf import RBF

__all__ = ["ELDR", "RBF", "Kriging", "Surrogate"]
