"""The part of every sampler that speaks to Optuna."""

from __future__ import annotations

import copy
import dataclasses
import threading
from collections.abc import Mapping, Sequence
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.samplers import BaseSampler
from optuna.study import Study
from optuna.trial import FrozenTrial, TrialState

from optuna_saea.algorithms.base import Algorithm
from optuna_saea.checks import check_int
from optuna_saea.planning.planner import Planner, Setup, draw_first, is_only_trial
from optuna_saea.planning.threads import one_blas_thread
from optuna_saea.samplers.arguments import Allowed, SearchSpace, check_allowed, check_search_space
from optuna_saea.study.space import to_param


class ArchiveSampler(BaseSampler):
    """Internal base class. The study is the only state: the planner is a cache."""

    # Samplers pickled by 0.1.0 lack these.
    _allowed: Allowed | None = None
    _search_space: Mapping[str, BaseDistribution] = {}
    _call: str | None = None

    def __init__(
        self,
        algorithm: Algorithm,
        seed: int | None,
        allowed: Allowed | None = None,
        search_space: SearchSpace | None = None,
    ) -> None:
        self._algorithm = algorithm
        self._seed = None if seed is None else check_int("seed", seed, 0)
        self._allowed = check_allowed(allowed)
        self._search_space = check_search_space(search_space)
        self._clear_cache()

    def __repr__(self) -> str:
        return type(self).__name__ + (self._call or f"(seed={self._seed}, ...)")

    def _change(self, **settings: Any) -> None:
        """For settings that no argument can give. Call it before the first trial."""
        self._algorithm = dataclasses.replace(self._algorithm, **settings)

    def _as_published(self, **settings: Any) -> None:
        """For presets: also drops the moves that no paper has."""
        self._change(releases_bounds=False, restarts=False, **settings)

    def _copy_for(self, allowed: Allowed | None, search_space: SearchSpace) -> ArchiveSampler:
        """The same sampler, with another rule and space."""
        other = copy.copy(self)
        other._allowed, other._search_space = allowed, search_space
        return other

    def _clear_cache(self) -> None:
        self._lock = threading.Lock()
        self._planner: Planner | None = None
        self._in_process: set[int] = set()

    def __getstate__(self) -> dict[str, Any]:
        cache = ("_lock", "_planner", "_in_process")
        return {name: value for name, value in vars(self).items() if name not in cache}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._clear_cache()

    def before_trial(self, study: Study, trial: FrozenTrial) -> None:
        self._in_process.add(trial.number)

    def after_trial(
        self, study: Study, trial: FrozenTrial, state: TrialState, values: Sequence[float] | None
    ) -> None:
        self._in_process.discard(trial.number)
        with self._lock:
            was_undecided = self._planner is not None and self._planner.forget(study, trial)
        if was_undecided and self._allowed is not None and state == TrialState.COMPLETE:
            self._allowed(dict(trial.params))  # A name that it still misses is its own mistake.

    def infer_relative_search_space(
        self, study: Study, trial: FrozenTrial
    ) -> dict[str, BaseDistribution]:
        with self._lock:
            return self._planner_for(study).search_space(trial)

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        self._check_objectives(len(study.directions))
        if not search_space:
            return {}
        with self._lock, one_blas_thread(len(self._in_process) > 1):
            return self._planner_for(study, trial).plan_all(study, trial, search_space)

    def sample_independent(
        self,
        study: Study,
        trial: FrozenTrial,
        param_name: str,
        param_distribution: BaseDistribution,
    ) -> Any:
        if trial.params and not self._search_space and is_only_trial(study, trial):
            return draw_first(trial, param_name, param_distribution, self._seed)
        with self._lock:
            if self._planner is not None:
                planned = self._planner.planned(study, trial, param_name, param_distribution)
                if planned is not None:
                    return to_param(param_distribution, planned)
            with one_blas_thread(len(self._in_process) > 1):
                planner = self._planner_for(study)
                return planner.plan_one(study, trial, param_name, param_distribution)

    def _planner_for(self, study: Study, trial: FrozenTrial | None = None) -> Planner:
        """Up to date with the study. Given a trial, a reading made for it a moment ago will do."""
        self._check_objectives(len(study.directions))
        if self._planner is not None and self._planner.has_just_read(trial):
            return self._planner
        if self._planner is None or not self._planner.refresh(study):
            setup = Setup(self._algorithm, self._seed, self._allowed, self._search_space)
            self._planner = Planner(study, setup)
        return self._planner

    def _check_objectives(self, count: int) -> None:
        most = self._algorithm.max_objectives
        if count > most == 1:
            raise ValueError(
                f"{type(self).__name__} takes one objective, but the study has {count}. "
                "Use optuna_saea.SurrogateSampler or optuna_saea.SACBASSampler."
            )
        if count > most:
            raise ValueError(
                f"{type(self).__name__} takes at most {most} objectives, but the study has {count}."
            )
