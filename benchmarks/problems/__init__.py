"""Benchmark problems, named like "bbob/3/10/4": a family, then that family's arguments."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from benchmarks.problems.base import Problem
from benchmarks.problems.cec2005 import cec2005
from benchmarks.problems.classic import classic, shifted
from benchmarks.problems.multi import MultiProblem
from benchmarks.problems.rover import rover
from benchmarks.problems.suites import bbob, cec2013
from benchmarks.problems.traps import BranchedBowl, ChoiceOfBowls, NoisyBowl, Tour


def make_problem(name: str, data: Path | None = None) -> Problem:
    family, *words = name.split("/")
    arguments = [int(word) if word.isdigit() else word for word in words]
    families: dict[str, Any] = {
        "bbob": bbob,
        "cec2013": cec2013,
        "cec2005": lambda number, dim: cec2005(number, dim, data),
        "classic": classic,
        "shifted": shifted,
        "rover": rover,
        "bowl": NoisyBowl,
        "tour": Tour,
        "choice": ChoiceOfBowls,
        "branched": BranchedBowl,
        "multi": MultiProblem,
    }
    problem: Problem = families[family](*arguments)
    return problem
