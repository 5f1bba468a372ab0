"""OptunaSearchCV has no sampler argument: give it a study that maximises."""

import optuna
from optuna.distributions import FloatDistribution
from optuna_integration import OptunaSearchCV
from sklearn.datasets import load_wine
from sklearn.svm import SVC

from optuna_saea import SurrogateSampler

search = OptunaSearchCV(
    SVC(),
    {"C": FloatDistribution(1e-2, 1e5, log=True), "gamma": FloatDistribution(1e-7, 1, log=True)},
    study=optuna.create_study(direction="maximize", sampler=SurrogateSampler(seed=0)),
    n_trials=25,
    cv=3,
)
search.fit(*load_wine(return_X_y=True))
print(f"Best accuracy {search.best_score_:.4f} with {search.best_params_}")
