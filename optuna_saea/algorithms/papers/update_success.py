"""Surrogate selection by update success (Nishihara and Nakata 2022), Algorithm 1 and section 6.

A generation spans one trial for each distinct pick. Its first trial screens the offspring and
leaves the other picks in its state, as a queue for the trials that follow.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np

from optuna_saea.algorithms.base import Size
from optuna_saea.algorithms.shared.screening import ScreenedDE
from optuna_saea.archive import Archive, Proposal, Step
from optuna_saea.archive.state import Length
from optuna_saea.surrogates import Kriging, Surrogate
from optuna_saea.surrogates.catalogue import Fitted, fit_copy
from optuna_saea.surrogates.validation import LOSSES, hold_out, lowest

SELECTIONS = ("success", *LOSSES)


@dataclass(frozen=True)
class Pick:
    values: Annotated[list[float], Length.PARAMETERS]
    parent: int
    predicted: dict[str, float]  #: By each surrogate that picked it, in the objective's units.


@dataclass(frozen=True)
class State:
    generation: int | None = None  #: The number of its first trial.
    warm: dict[str, list[float]] = field(default_factory=dict)
    #: Of this trial's own pick.
    parent: int | None = None
    predicted: dict[str, float] = field(default_factory=dict)
    queue: list[Pick] = field(default_factory=list)


@dataclass(frozen=True)
class UpdateSuccess(ScreenedDE):
    name = "update_success"

    surrogates: dict[str, Surrogate]
    selection: str
    training_size: Size

    def propose(self, archive: Archive, rng: np.random.Generator) -> Proposal | None:
        if queued := _next_in_queue(archive):
            return queued
        rows, targets = archive.order[: self.training_size(archive.dim)], self.targets(archive)
        if self.selection == "success":
            winner = self._winner(archive)
            names = [winner] if winner else list(self.surrogates)
            fitted = models = self._fit(names, archive, rows, targets.values, rng)
        else:
            train, test = hold_out(rows, 0.5, rng)
            fitted = self._fit(list(self.surrogates), archive, train, targets.values, rng)
            loss, x, y = LOSSES[self.selection], archive.features[test], targets.values[test]
            winner = list(fitted)[lowest([loss(y, model.predict(x)) for model in fitted.values()])]
            models = {winner: fitted[winner]}

        offspring, unit = self.breed(archive, rng), float(archive.scale.units[0])
        predictions: dict[int, dict[str, float]] = {}
        for name, model in models.items():
            if screened := offspring.screen(model.predict):
                predictions.setdefault(screened[0], {})[name] = (
                    float(targets.undo(screened[1])) * unit
                )
        if not predictions:
            return None
        picks = [
            Pick(
                archive.domain.remember(offspring.points[[index]])[0],
                int(archive.numbers[offspring.parents[index]]),
                by_model,
            )
            for index, by_model in predictions.items()
        ]
        state = State(archive.number, {n: model.warm for n, model in fitted.items() if model.warm})
        return _proposal(archive, offspring.points[next(iter(predictions))], picks, state)

    def _fit(
        self,
        names: list[str],
        archive: Archive,
        rows: np.ndarray,
        targets: np.ndarray,
        rng: np.random.Generator,
    ) -> dict[str, Fitted]:
        x, y, groups = archive.features[rows], targets[rows], archive.domain.groups
        return {
            name: fit_copy(self.surrogates[name], x, y, groups, rng, self._warm(archive, name))
            for name in names
        }

    def _warm(self, archive: Archive, name: str) -> list[float] | None:
        states = _generations(archive) if isinstance(self.surrogates[name], Kriging) else ()
        return next((state.warm[name] for _, state in states if name in state.warm), None)

    def _winner(self, archive: Archive) -> str | None:
        """Lines 20 to 30 and 37, on the last generation that has ended."""
        for _, group in itertools.groupby(_generations(archive), lambda pair: pair[1].generation):
            members = list(group)
            if any(step.running for step, _ in members):
                continue
            successes = [
                (
                    archive.rank_key(row),
                    abs(archive.value[row] * archive.scale.units[0] - value),
                    name,
                )
                for step, state in members
                if (row := step.row) is not None and archive.no_worse(step, state.parent)
                for name, value in state.predicted.items()
                if name in self.surrogates
            ]
            return min(successes)[2] if successes else None
        return None


def _generations(archive: Archive) -> Iterator[tuple[Step, State]]:
    """The steps that belong to one, newest first."""
    pairs = ((step, archive.state_of(step, State)) for step in archive.steps)
    return (pair for pair in pairs if pair[1].generation is not None)


def _next_in_queue(archive: Archive) -> Proposal | None:
    last = archive.state_of(archive.steps[0], State) if archive.steps else State()
    for index, pick in enumerate(last.queue):
        point = archive.recall([pick.values])
        if pick.predicted and archive.screen.is_free(point)[0]:
            return _proposal(archive, point[0], last.queue[index:], State(last.generation))
    return None


def _proposal(archive: Archive, point: np.ndarray, picks: list[Pick], state: State) -> Proposal:
    by_model = dict(sorted(picks[0].predicted.items()))
    state = replace(state, parent=picks[0].parent, predicted=by_model, queue=picks[1:])
    predicted = next(iter(by_model.values())) / archive.scale.units[0]
    return Proposal(point, "+".join(by_model), predicted, state)
