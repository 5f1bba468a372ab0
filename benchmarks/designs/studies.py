"""Runs an optimiser on a design, and makes the row of results."""

from __future__ import annotations

import dataclasses
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import optuna

from benchmarks.designs import make_design, make_front, peers
from benchmarks.designs.base import Design, Limits, Measures, Params, meets
from benchmarks.optimizers import make_sampler
from benchmarks.runner import Row, Run

CHECKPOINTS = 20


class _Logbook:
    """Stands in for a simulator, so that every optimiser is scored and timed alike."""

    def __init__(self, simulate: Callable[[Params], tuple[Any, Measures]], limits: Limits) -> None:
        self._simulate = simulate
        self._limits = limits
        self._trials = 0
        #: The objective of each feasible trial, by the count of trials that it took.
        self.feasible: dict[int, Any] = {}
        self._simulator_cpu = 0.0
        self._began = time.process_time()

    def __call__(self, params: Params) -> tuple[Any, Measures]:
        began = time.process_time()
        value, measures = self._simulate(params)
        self._trials += 1
        if meets(self._limits, measures):
            self.feasible[self._trials] = value
        self._simulator_cpu += time.process_time() - began
        return value, measures

    def row(self, budget: int, error: Callable[[list[Any]], float]) -> Row:
        """`error` scores a list of the objectives of feasible trials."""
        cpu = time.process_time() - self._began - self._simulator_cpu
        errors = []
        for checkpoint in range(1, CHECKPOINTS + 1):
            end = budget * checkpoint // CHECKPOINTS
            errors.append(error([value for count, value in self.feasible.items() if count <= end]))
        return {
            "errors": errors,
            "first_feasible": min(self.feasible, default=None),
            "cpu": cpu / self._trials,
        }


def score(design: Design, budget: int, optimise: Callable[[Design], object]) -> Row:
    """The row of an optimiser that is given the design and runs it `budget` times."""
    logbook = _Logbook(design.simulate, design.limits)
    optimise(dataclasses.replace(design, simulate=logbook))
    row = logbook.row(budget, lambda values: design.gap(min(values, default=math.inf)))
    # The gap's floor would hide a study that beats the lowest known value.
    return row | {"best": min(logbook.feasible.values(), default=None)}


def measure_design(run: Run, data: Path | None) -> Row:
    design = make_design(run.problem)
    if run.optimizer in peers.SOLVERS:
        return score(
            design, run.budget, lambda each: peers.solve(run.optimizer, each, run.budget, run.seed)
        )
    study = optuna.create_study(sampler=make_sampler(run.optimizer, run.seed))
    return score(design, run.budget, lambda each: study.optimize(each.objective, run.budget))


def measure_front(run: Run, data: Path | None) -> Row:
    design, front = make_front(run.problem)
    sampler = make_sampler(run.optimizer, run.seed)
    study = optuna.create_study(sampler=sampler, directions=["minimize"] * design.n_objectives)
    logbook = _Logbook(design.simulate, design.limits)
    study.optimize(dataclasses.replace(design, simulate=logbook).objective, run.budget)
    return logbook.row(run.budget, front.missing)
