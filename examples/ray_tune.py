"""Ray Tune on a local cluster, stopped and restored from its checkpoint. Needs ray[tune]."""

import tempfile

import ray
from ray import tune
from ray.tune.search.optuna import OptunaSearch

from optuna_saea import SurrogateSampler

SPACE = {"x": tune.uniform(-5, 5), "y": tune.uniform(-5, 5)}


def train(config):
    return {"loss": (config["x"] - 1) ** 2 + (config["y"] + 2) ** 2}


def tune_with(search, n_trials, folder, space=None):
    settings = tune.TuneConfig(
        search_alg=search, num_samples=n_trials, max_concurrent_trials=2, reuse_actors=True
    )
    where = tune.RunConfig(storage_path=folder, verbose=0)
    results = tune.Tuner(train, param_space=space, tune_config=settings, run_config=where).fit()
    return results.get_best_result("loss", "min").metrics["loss"]


ray.init(address="local", num_cpus=2, include_dashboard=False)
with tempfile.TemporaryDirectory() as folder:
    search = OptunaSearch(sampler=SurrogateSampler(seed=0), metric="loss", mode="min")
    before = tune_with(search, 10, folder, SPACE)
    search.save(f"{folder}/search.pkl")

    restored = OptunaSearch(metric="loss", mode="min")
    restored.restore(f"{folder}/search.pkl")  # It holds the sampler, the space and the trials.
    after = tune_with(restored, 10, folder)
print(f"Best loss {after:.2g} after restoring, and {before:.2g} before")
