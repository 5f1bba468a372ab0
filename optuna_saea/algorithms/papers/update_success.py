"""Surrogate selection by update success (Nishihara and Nakata 2022), Algorithm 1 and section 6.

A generation spans one trial for each distinct pick. Its first trial screens the offspring and
leaves the other picks in its state, as a queue for the trials that follow.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from optuna_saea.algorithms.base import Size
from optuna_saea.algorithms.shared.screening import ScreenedDE
from optuna_saea.archive import Archive, Proposal
from optuna_saea.surrogates import Surrogate
from optuna_saea.surrogates.catalogue import Fitted, fit_copy
from optuna_saea.surrogates.validation import LOSSES, hold_out, lowest

SELECTIONS = ("success", *LOSSES)


@dataclass(frozen=True)
class UpdateSuccess(ScreenedDE):
    name = "update_success"

    surrogates: dict[str, Surrogate]
    selection: str
    training_size: Size

    def propose(self, archive: Archive, rng: np.random.Generator) -> Proposal | None:
        if queued := _next_in_queue(archive):
            return queued
        rows = archive.order[: self.training_size(archive.dim)]
        if self.selection == "success":
            winner = self._winner(archive)
            models = self._fit([winner] if winner else list(self.surrogates), archive, rows, rng)
            fitted = models
        else:
            train, test = hold_out(rows, 0.5, rng)
            fitted = self._fit(list(self.surrogates), archive, train, rng)
            loss, x, y = LOSSES[self.selection], archive.features[test], archive.value[test]
            winner = list(fitted)[lowest([loss(y, model.predict(x)) for model in fitted.values()])]
            models = {winner: fitted[winner]}

        offspring, unit = self.breed(archive, rng), float(archive.scale.units[0])
        predictions: dict[int, dict[str, float]] = {}
        for name, model in models.items():
            if screened := offspring.screen(model):
                predictions.setdefault(screened[0], {})[name] = screened[1] * unit
        if not predictions:
            return None
        picks: list[dict[str, Any]] = [
            {
                "values": archive.domain.remember(offspring.points[[index]])[0],
                "parent": int(archive.numbers[offspring.parents[index]]),
                "predicted": by_model,
            }
            for index, by_model in predictions.items()
        ]
        state: dict[str, Any] = {"generation": archive.number}
        state |= {f"warm:{name}": model.warm for name, model in fitted.items() if model.warm}
        return _proposal(archive, offspring.points[next(iter(predictions))], picks, state)

    def _fit(
        self, names: list[str], archive: Archive, rows: np.ndarray, rng: np.random.Generator
    ) -> dict[str, Fitted]:
        x, y, groups = archive.features[rows], archive.value[rows], archive.domain.groups
        return {
            name: fit_copy(
                self.surrogates[name], x, y, groups, rng, archive.carried(f"warm:{name}")
            )
            for name in names
        }

    def _winner(self, archive: Archive) -> str | None:
        """Lines 20 to 30 and 37, on the last generation that has ended."""
        steps = (step for step in archive.steps if "generation" in step.state)
        for _, group in itertools.groupby(steps, key=lambda step: step.state["generation"]):
            members = list(group)
            if any(step.running for step in members):
                continue
            successes = [
                (
                    archive.standing(row),
                    abs(archive.value[row] * archive.scale.units[0] - value),
                    name,
                )
                for step in members
                if (row := step.row) is not None and archive.no_worse(step, step.state["parent"])
                for name, value in step.state["predicted"].items()
                if name in self.surrogates
            ]
            return min(successes)[2] if successes else None
        return None


def _next_in_queue(archive: Archive) -> Proposal | None:
    last = archive.steps[0].state if archive.steps else {}
    queue = list(last.get("queue", ()))
    for index, pick in enumerate(queue):
        point = archive.domain.snap(archive.domain.encode(np.array([pick["values"]])))
        if archive.screen.is_free(point)[0]:
            return _proposal(archive, point[0], queue[index:], {"generation": last["generation"]})
    return None


def _proposal(
    archive: Archive, point: np.ndarray, picks: list[dict[str, Any]], state: dict[str, Any]
) -> Proposal:
    by_model = dict(sorted(picks[0]["predicted"].items()))
    state = state | {"parent": picks[0]["parent"], "predicted": by_model, "queue": picks[1:]}
    predicted = next(iter(by_model.values())) / archive.scale.units[0]
    return Proposal(point, "+".join(by_model), predicted, state)
