"""BBOB and CEC 2013, from the libraries that implement them."""

from __future__ import annotations

from benchmarks.problems.base import BoxProblem

RUGGED = [3, 4, *range(15, 25)]
SMOOTH = [function for function in range(1, 25) if function not in RUGGED]


def bbob(function: int, dim: int, instance: int) -> BoxProblem:
    import cocoex

    problem = cocoex.BareProblem("bbob", function, dim, instance)
    return BoxProblem.cube(problem, dim, 5.0, problem.best_value())


def cec2013(function: int, dim: int) -> BoxProblem:
    import pygmo

    problem = pygmo.problem(pygmo.cec2013(function, dim))
    # The biases run from -1400 to 1400 in hundreds, skipping zero.
    bias = 100.0 * (function - 15 if function < 15 else function - 14)
    return BoxProblem.cube(lambda x: problem.fitness(x)[0], dim, 100.0, bias)
