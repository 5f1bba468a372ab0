"""Problems are named small/SEED or large/SEED. The budget counts from a program's edit."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from optuna.samplers import BaseSampler
from optuna.trial import TrialState

from benchmarks.optimizers import make_sampler
from benchmarks.programs.program import CrashError, Program
from benchmarks.runner import Row, Run


def measure_program(run: Run, data: Path | None) -> Row:
    size, seed = run.problem.split("/")
    program, sampler = Program(int(seed), size == "small"), make_sampler(run.optimizer, run.seed)
    return (
        coverage(program, sampler, run.budget)
        if size == "small"
        else quality(program, sampler, run.budget)
    )


def coverage(program: Program, sampler: BaseSampler, spare: int) -> Row:
    """Run until every configuration is reached, or `spare` trials have gone to waste.

    A repeat is a trial that asked for everything and equals an earlier one, while the program of
    its day had an untried configuration.
    """
    study, repeats, wasted = program.create_study(sampler), 0, 0
    seen: set[frozenset[object]] = set()
    before, after = (
        {frozenset(p.items()) for p in program.configurations(e)} for e in (False, True)
    )
    while (number := len(study.get_trials(deepcopy=False))) < program.edit_at or (
        after - seen and wasted < spare
    ):
        study.optimize(program.objective, 1, catch=(CrashError,))
        trial = study.get_trials(deepcopy=False)[-1]
        if not trial.user_attrs:
            continue
        is_repeat = (key := frozenset(program.params_of(trial).items())) in seen
        repeats += is_repeat and bool((before if number < program.edit_at else after) - seen)
        wasted += is_repeat and number >= program.edit_at
        seen.add(key)
    return {"repeats": repeats, "unreached": len(after - seen), "edited": program.edit_at > 0}


def quality(program: Program, sampler: BaseSampler, budget: int) -> Row:
    """The best feasible loss since the edit, and a random configuration's median."""
    study = program.create_study(sampler)
    study.optimize(program.objective, program.edit_at + budget, catch=(CrashError,))
    losses = [
        trial.values[0]
        for trial in study.get_trials(deepcopy=False, states=[TrialState.COMPLETE])
        if trial.number >= program.edit_at and program.is_feasible(program.params_of(trial))
    ]
    typical = float(np.median([loss for _, loss in program.sample(200, np.random.default_rng(0))]))
    return {"best": min(losses, default=typical), "median": typical}


def is_clearly_worse(row: Row, rival: Row) -> bool:
    """By over a twentieth of the way from the rival's best to a random configuration."""
    return bool(row["best"] - rival["best"] > (row["median"] - rival["best"]) / 20)
