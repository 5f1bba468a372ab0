"""One trial's path: read the study, run the algorithm, publish the proposal."""

from __future__ import annotations

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from optuna.distributions import BaseDistribution
from optuna.study import Study
from optuna.trial import FrozenTrial

from optuna_saea.algorithms.base import Algorithm
from optuna_saea.algorithms.shared.search import next_proposal
from optuna_saea.shape.axes import RESOLUTION
from optuna_saea.study import backend, notes
from optuna_saea.study.history import History
from optuna_saea.study.reader import Reading, Request
from optuna_saea.study.space import Space, check_parameter_count

_MOST_CLASHES = 10


def _generator(seed: int | None, trial: FrozenTrial, name: str | None) -> np.random.Generator:
    return np.random.default_rng(
        None if seed is None else [seed, trial.number, notes.checksum(name)]
    )


def is_only_trial(study: Study, trial: FrozenTrial) -> bool:
    return trial.number == 0 and len(backend.all_trials(study)) == 1


def draw_first(
    trial: FrozenTrial, name: str, distribution: BaseDistribution, seed: int | None
) -> Any:
    """The first point of a Latin hypercube is uniform: no need to plan once a parameter."""
    check_parameter_count(len(trial.params) + 1)
    space = Space({name: distribution})
    values = space.axes.to_values(_generator(seed, trial, name).random(1))
    return space.to_param(name, space.to_internal(values)[name])


def _amended(note: notes.Note, name: str, earlier: notes.Note | None) -> notes.Note:
    """The trial's note once one parameter was planned on its own: any prediction is void."""
    params = {name: note.params[name]}
    if earlier is None:
        return dataclasses.replace(note, params=params, state={}, predicted=None)
    return dataclasses.replace(earlier, params=params | earlier.params, predicted=None)


class Planner:
    def __init__(self, study: Study, algorithm: Algorithm, seed: int | None) -> None:
        self._algorithm, self._seed = algorithm, seed
        self._history = History(study)
        self._space: Space | None = None
        self._read_for: FrozenTrial | None = None
        self._known: dict[str, BaseDistribution] = {}
        self.refresh(study)

    def refresh(self, study: Study) -> bool:
        """False if this is another study than the one that was read so far."""
        trials = backend.all_trials(study)
        if not self._history.describes(study, trials):
            return False
        self._history.update(trials)
        self._known, self._read_for = self._history.search_space(), None
        return True

    def has_just_read(self, trial: FrozenTrial | None) -> bool:
        read_for, self._read_for = self._read_for, None
        return trial is not None and read_for is trial

    def search_space(self, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        self._read_for = trial
        return dict(self._known)

    def plan_all(
        self, study: Study, trial: FrozenTrial, wanted: Mapping[str, BaseDistribution]
    ) -> dict[str, Any]:
        space = self._space_of(self._known | dict(wanted))
        # A wrapper such as PartialFixedSampler keeps the others for itself: expect no change.
        pinned = self._history.latest_values([k for k in space.keys if k[0] not in wanted])
        fixed = pinned | space.read_params(backend.enqueued_params(trial) | trial.params)
        proposed = self._plan(study, trial, space, fixed, pinned.keys(), None)
        return {name: space.to_param(name, proposed[name]) for name in wanted}

    def plan_one(
        self, study: Study, trial: FrozenTrial, name: str, distribution: BaseDistribution
    ) -> Any:
        """For a parameter that is new or whose range excludes the proposal. The rest stays."""
        space = self._space_of(self._known | {name: distribution})
        note = self._history.notes.get(trial.number)
        fixed = dict(note.params) if note else {}
        fixed |= space.read_params(backend.enqueued_params(trial) | trial.params)
        fixed.pop(name, None)
        return space.to_param(name, self._plan(study, trial, space, fixed, (), name)[name])

    def _space_of(self, distributions: dict[str, BaseDistribution]) -> Space:
        if self._space is None or self._space.distributions != distributions:
            self._space = Space(distributions)
        return self._space

    def _plan(
        self,
        study: Study,
        trial: FrozenTrial,
        space: Space,
        fixed: dict[str, float],
        pinned: Collection[str],
        only: str | None,
    ) -> dict[str, float]:
        request = Request(trial.number, self._algorithm.name, space, fixed, pinned)
        rng = _generator(self._seed, trial, only)
        earlier = self._history.notes.get(trial.number) if only else None
        # Overflow in a model gives scores that are never picked; users need no warning of it.
        with np.errstate(all="ignore"):
            reading = Reading(self._history, request, rng)
            for attempt in range(_MOST_CLASHES):
                note = self._propose(reading, request, rng)
                notes.write_note(study, trial, _amended(note, only, earlier) if only else note)
                # Reading and publishing are not atomic across processes. Of two workers that
                # took the same point, at least one sees the other here.
                changed = self._history.update(backend.all_trials(study), skip=trial.number)
                if not changed or note.choice == "repeat":
                    break
                reading = Reading(self._history, request, rng)
                values = space.from_internal(np.array([list(note.params.values())]))
                point = reading.domain.encode(values)
                # A near miss is worth one more try, an exact repeat many.
                if attempt == 0 and note.choice != "startup":
                    if reading.archive(note.epoch).screen.pick(point, np.zeros(1)) is not None:
                        break
                elif reading.tried.is_new(point)[0]:
                    break
        return note.params

    def _propose(self, reading: Reading, request: Request, rng: np.random.Generator) -> notes.Note:
        epoch = min(reading.epoch, request.number)
        archive = reading.archive(epoch)
        if self._algorithm.has_collapsed(archive):
            epoch = request.number
            archive = reading.archive(epoch)
        proposal = next_proposal(self._algorithm, archive, rng)
        point = archive.domain.snap(np.rint(proposal.point * RESOLUTION) / RESOLUTION)
        predicted = None if proposal.predicted is None else proposal.predicted * archive.units
        return notes.Note(
            trial=request.number,
            algorithm=request.algorithm,
            choice=proposal.choice,
            predicted=predicted.tolist()
            if predicted is not None and np.isfinite(predicted).all()
            else None,
            params=request.space.to_internal(archive.domain.decode(point)),
            epoch=epoch,
            space=request.space.signature,
            state=proposal.state,
        )
