"""What the pickles here hold. To write a release's file, with that release installed:

python -c "from tests.samplers.pickles.make import write; write('0.5.0')"
"""

import base64
import pickle
import zlib
from pathlib import Path

import numpy as np
import optuna

import optuna_saea as saea
from optuna_saea.surrogates import ELDR, RBF, Kriging

X = np.random.default_rng(0).random((12, 2)) * [1, 100]
Y = 5 + (X[:, 0] - 0.3) ** 2 + np.sin(X[:, 1] / 40)


class Nearest:
    def fit(self, x, y):
        self.x, self.y = x, y

    def predict(self, x):
        return self.y[((x[:, None] - self.x) ** 2).sum(axis=2).argmin(axis=1)]


class Tagged(saea.SurrogateSampler):
    def __init__(self, tag):
        super().__init__(seed=4, n_startup_trials=3)
        self.tag = tag


def below_the_diagonal(params):
    return params["x"] >= params["y"]


def excess_over_the_diagonal(params):
    return [params["y"] - params["x"]]


def objective(trial):
    parts = [(trial.suggest_float("x", 0, 1) - 0.3) ** 2, trial.suggest_float("y", 0, 1)]
    trial.set_user_attr("parts", parts)
    return sum(parts)


def samplers(release):
    de = {"n_startup_trials": 3, "population_size": 6, "scaling_factor": 0.7, "crossover_prob": 0.4}
    screened = de | {"n_offspring": 30, "training_size": 9}
    hybrid = de | {"n_neighbors": 3, "n_generations": 2, "refit_interval": 2}
    swarm = {"population_size": 8, "n_generations": 2, "antenna_length": 0.1, "step_size": 0.2}
    models = ["rbf", "rbf", Nearest(), Nearest(), Kriging(nugget=0.1), RBF(smoothing=1), ELDR()]
    kinds = [getattr(saea, name) for name in sorted(saea.__all__) if name.endswith("Sampler")]
    made = [
        *(kind(seed=1) for kind in kinds),
        *(kind.from_paper(seed=2) for kind in kinds if kind is not saea.SurrogateSampler),
        saea.SurrogateSampler(),
        saea.SurrogateSampler(seed=0, n_startup_trials=6),
        saea.SurrogateSampler(seed=0, n_startup_trials=0),
        saea.ATDSCSampler(seed=3, criteria=["neighbor"], validation_fraction=0.3, **screened),
        saea.ATDSCSampler.from_paper(seed=3, criteria=["all_data", "neighbor"]),
        saea.UpdateSuccessSampler(seed=3, surrogates=models, selection="mae", **screened),
        saea.UpdateSuccessSampler.from_paper(seed=3, surrogates=["cubic"], selection="r2"),
        saea.SAEDASampler(seed=3, training_size=7, n_bins=4, local_search_prob=0.0),
        saea.SAHOSampler(seed=3, **hybrid),
        saea.ELDRSAHOSampler(seed=3, **hybrid),
        saea.SACBASSampler(seed=3, surrogate=Nearest(), attraction=0.0, training_size=9, **swarm),
        saea.SACBASSampler(seed=3, surrogate="rbf_network"),
        Tagged("mine"),
    ]
    if release == "0.1.0":  # Its preset was no more than this call.
        made[len(kinds) + 2] = saea.SACBASSampler(seed=2, surrogate="linear_svr")
    else:
        space = dict.fromkeys("xy", optuna.distributions.FloatDistribution(0, 1))
        rule = {"seed": 5, "allowed": below_the_diagonal, "search_space": space}
        made += [saea.SurrogateSampler(**rule), saea.SAHOSampler.from_paper(**rule)]
    if release not in ("0.1.0", "0.2.0"):
        made.append(saea.SurrogateSampler(seed=6, outputs="parts", combine=sum, cost="duration"))
    if release not in ("0.1.0", "0.2.0", "0.3.0"):
        rule = {"seed": 7, "known_constraints": excess_over_the_diagonal, "search_space": space}
        made += [saea.SurrogateSampler(**rule), saea.ATDSCSampler.from_paper(**rule)]
    return made


def write(release):
    studies = [optuna.create_study(sampler=sampler) for sampler in samplers(release)]
    for study in studies:
        study.optimize(objective, 8)
    krigings = Kriging(), Kriging(kernel="gaussian", prior_std=1, nugget=0), Kriging(length_scale=9)
    models = [model.fit(X, Y) for model in (*krigings, RBF(), ELDR(seed=0))]
    fitted = [(model, model.predict(X * 0.9).tolist()) for model in models]
    # Apart, since NumPy 1 cannot read the arrays that NumPy 2 pickled.
    packed = zlib.compress(pickle.dumps([studies, pickle.dumps(fitted)]), 9)
    Path(__file__).with_name(f"{release}.txt").write_bytes(base64.encodebytes(packed))
