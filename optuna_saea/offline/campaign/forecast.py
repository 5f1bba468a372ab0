"""What `optuna_saea.predict`'s model expects of experiments, and so which listed ones to run."""

from __future__ import annotations

import contextlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from optuna.samplers import BaseSampler
from optuna.trial import TrialState
from scipy.spatial.distance import cdist
from scipy.special import ndtri

from optuna_saea.answers.view import Params, StudyView, TooFewTrialsError
from optuna_saea.model.study_model import StudyModel
from optuna_saea.offline.campaign.goals import Outcomes
from optuna_saea.offline.campaign.measurements import Measurements
from optuna_saea.offline.campaign.record import ROW, Campaign, Proposals
from optuna_saea.offline.errors import TableError, warn

_NORMALS = ndtri((np.arange(128) + 0.5) / 128)
_MOST_RUNNING = 200
_BESIDE_A_FAILURE = 0.1  # The chance of a result where the nearest experiment failed.
_AUGMENTATION = 0.05


def _features(model: StudyModel, configurations: Sequence[Params]) -> np.ndarray:
    return model.features_of(model.values_of(configurations))


class Forecast:
    """Results that the same trials have share a model. One that too few have is NaN."""

    def __init__(self, measurements: Measurements) -> None:
        self._goals = measurements.goals
        groups = defaultdict(list)
        for name in self._goals.measured:
            groups[measurements.lacking(name)].append(name)
        self._models: list[tuple[list[str], StudyModel]] = []
        for lacking in sorted(groups, key=len):
            view = StudyView(measurements.study_of_results(groups[lacking], pooled=False))
            with contextlib.suppress(*[TooFewTrialsError] * bool(self._models)):
                self._models.append((groups[lacking], StudyModel(view)))
        self.model = self._models[0][1]  #: Of the most trials.

    @classmethod
    def of(cls, measurements: Measurements) -> Forecast | None:
        try:
            return cls(measurements)
        except np.linalg.LinAlgError as error:
            warn(f"There are no predictions, because their model failed: {error}")
        except TooFewTrialsError:
            pass
        return None

    def features_of(self, configurations: Sequence[Params]) -> list[np.ndarray]:
        """For each model, (configurations, its features)."""
        return [_features(model, configurations) for _, model in self._models]

    def assume(self, configurations: Sequence[Params]) -> None:
        for _, model in self._models:
            model.assume(_features(model, configurations))

    def at(self, configurations: Sequence[Params]) -> dict[str, np.ndarray]:
        """Each goal's means and standard deviations, (2, configurations)."""
        found: dict[str, np.ndarray] = {}
        for names, model in self._models:
            own = np.array(model.at(_features(model, configurations))).transpose(2, 0, 1)
            found |= zip(names, own, strict=True)
        return self._by_goal(found, configurations, np.array([1, 0]))

    def draws(self, options: Sequence[Params], features: Any, rng: np.random.Generator) -> Outcomes:
        """Each goal's outcomes, (options, draws), by Latin hypercube sampling."""
        shuffled: dict[str, np.ndarray] = {}
        for (names, model), points in zip(self._models, features, strict=True):
            quantiles = model.quantiles(points, _NORMALS).transpose(2, 1, 0)
            for name, own in zip(names, quantiles, strict=True):
                shuffled[name] = own[rng.permutation(len(own))]
        found = self._by_goal(shuffled, options, np.ones(len(_NORMALS)))
        return {name: own.T for name, own in found.items()}

    def _by_goal(self, results: Any, rows: Sequence[Params], factors: np.ndarray) -> dict[str, Any]:
        """An input that is a goal is known exactly: it is its value times each factor."""
        unknown = np.full((len(factors), len(rows)), np.nan)
        found = {name: results.get(name, unknown) for name in self._goals.measured}
        chosen = (name for name in self._goals.columns if name not in found)
        found |= {name: np.outer(factors, [params[name] for params in rows]) for name in chosen}
        return {name: found[name] for name in self._goals.columns}


def choose(campaign: Campaign, measurements: Measurements, sampler: BaseSampler) -> Proposals:
    """Until no row is left. Each choice counts as running for the next."""
    if not (forecast := Forecast.of(measurements)):  # Its own, because choices change its doubts.
        raise TableError("Choosing among rows needs a model of at least three results.")
    seed = getattr(sampler, "_seed", None)
    rng = np.random.default_rng(None if seed is None else [seed, len(measurements.trials)])
    names = list(campaign.region.inputs)
    trials = measurements.trials
    started = {tuple(map(t.params.get, names)): measurements.state_of(t) for t in trials}
    listed = {tuple(own): row for row, own in reversed((campaign.candidates or {}).items())}
    rows = sorted((n, own) for own, n in listed.items() if started.get(own) != TrialState.RUNNING)
    if not rows:
        return
    options = [dict(zip(names, own, strict=True)) for _, own in rows]
    features = forecast.features_of(options)
    failed = [t.params for t in trials if measurements.state_of(t) == TrialState.FAIL]
    running = [t.params for t in trials if measurements.state_of(t) == TrialState.RUNNING]
    chances = np.ones(len(rows))
    if failed:
        to_failed = cdist(features[0], _features(forecast.model, failed)).min(axis=1)
        to_done = cdist(features[0], forecast.model.features).min(axis=1)
        chances[to_failed < to_done] = _BESIDE_A_FAILURE
    if running := running[-_MOST_RUNNING:]:
        forecast.assume(running)
    rivals = [own[0].params for own, _ in measurements.eligible()] + running
    # A replicate waits until nothing else is left.
    turns = np.array([float(own in started) for _, own in rows])
    for params in campaign.left_out:
        turns[[params.items() <= option.items() for option in options]] = 1
    for _ in rows:
        draws = forecast.draws(options, features, rng)
        known = {name: mean for name, (mean, _) in forecast.at(rivals).items()}
        gains, shortfalls = _prospects(measurements, draws, known, rng)
        best = int(np.lexsort((shortfalls, -gains * chances, turns))[0])
        turns[best] = np.inf
        yield options[best], {}, {ROW: rows[best][0]}
        forecast.assume([options[best]])
        rivals.append(options[best])


def _prospects(
    measurements: Measurements, draws: Outcomes, known: Outcomes, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Each option's expected improvement, and for a tie how far its best draw falls short.

    Several objectives are joined by random weights, as in ParEGO (Knowles 2006).
    """
    goals = measurements.goals
    losses = goals.losses(draws)
    violation = goals.violation(draws, measurements.scales) + np.zeros(losses.shape[:2])
    reached = goals.losses(known)
    reached = reached[np.zeros(len(reached)) + goals.violation(known) == 0]
    if len(reached) == 0:
        return (violation == 0).mean(axis=1), violation.mean(axis=1)
    weights = rng.dirichlet(np.ones(len(goals.objectives))) / measurements.loss_scales

    def joined(losses: np.ndarray) -> np.ndarray:
        weighted = weights * (losses - reached.min(axis=0))
        return np.asarray(weighted.max(axis=-1) + _AUGMENTATION * weighted.sum(axis=-1))

    gains = joined(reached).min() - joined(losses)
    return (gains.clip(0) * (violation == 0)).mean(axis=1), (violation - gains).min(axis=1)
