"""The LZG and YLL functions (Liu, Zhang and Gielen 2014; Yao, Liu and Lin 1999)."""

from __future__ import annotations

import zlib
from collections.abc import Callable

import numpy as np

from benchmarks.problems.base import BoxProblem


def sphere(x: np.ndarray) -> float:
    return float(x @ x)


def ellipsoid(x: np.ndarray) -> float:
    return float(np.arange(1, len(x) + 1) @ x**2)


def rosenbrock(x: np.ndarray) -> float:
    return float(np.sum(100 * (x[1:] - x[:-1] ** 2) ** 2 + (1 - x[:-1]) ** 2))


def ackley(x: np.ndarray) -> float:
    bowl = np.exp(-0.2 * np.sqrt(np.mean(x**2)))
    return float(20 + np.exp(1) - 20 * bowl - np.exp(np.mean(np.cos(2 * np.pi * x))))


def griewank(x: np.ndarray) -> float:
    return float(1 + x @ x / 4000 - np.prod(np.cos(x / np.sqrt(np.arange(1, len(x) + 1)))))


def rastrigin(x: np.ndarray) -> float:
    return float(np.sum(x**2 - 10 * np.cos(2 * np.pi * x) + 10))


def _penalty(x: np.ndarray, limit: float) -> float:
    return float(100 * np.sum(np.maximum(np.abs(x) - limit, 0) ** 4))


def _penalised_1(x: np.ndarray) -> float:
    y = 1 + (x + 1) / 4
    waves = 10 * np.sin(np.pi * y) ** 2
    total = waves[0] + np.sum((y[:-1] - 1) ** 2 * (1 + waves[1:])) + (y[-1] - 1) ** 2
    return float(np.pi / len(x) * total + _penalty(x, 10))


def _penalised_2(x: np.ndarray) -> float:
    waves = np.sin(3 * np.pi * x) ** 2
    last = (x[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * x[-1]) ** 2)
    return float(
        (waves[0] + np.sum((x[:-1] - 1) ** 2 * (1 + waves[1:])) + last) / 10 + _penalty(x, 5)
    )


def _noisy_quartic(x: np.ndarray) -> float:
    return ellipsoid(x**2) + zlib.crc32(x.tobytes()) / 2**32  # Noise that a rerun repeats.


def _schwefel(x: np.ndarray) -> float:
    return float(418.9828872724339 * len(x) - x @ np.sin(np.sqrt(np.abs(x))))


# Each function and its bound. YLL F10 and F13 have the bounds that the SA-EDA paper's results
# imply, not the standard 32 and 50.
FUNCTIONS: dict[str, tuple[Callable[[np.ndarray], float], float]] = {
    "ellipsoid": (ellipsoid, 5.12),
    "rosenbrock": (rosenbrock, 2.048),
    "ackley": (ackley, 32.768),
    "griewank": (griewank, 600),
    "rastrigin": (rastrigin, 5.12),
    "yllf01": (sphere, 100),
    "yllf02": (lambda x: float(np.abs(x).sum() + np.abs(x).prod()), 10),
    "yllf03": (lambda x: sphere(np.cumsum(x)), 100),
    "yllf04": (lambda x: float(np.abs(x).max()), 100),
    "yllf05": (rosenbrock, 30),
    "yllf06": (lambda x: sphere(np.floor(x + 0.5)), 100),
    "yllf07": (_noisy_quartic, 1.28),
    "yllf08": (_schwefel, 500),
    "yllf09": (rastrigin, 5.12),
    "yllf10": (ackley, 5.12),
    "yllf10_standard": (ackley, 32),
    "yllf11": (griewank, 600),
    "yllf12": (_penalised_1, 50),
    "yllf13": (_penalised_2, 600),
}


def classic(name: str, dim: int) -> BoxProblem:
    return BoxProblem.cube(FUNCTIONS[name][0], dim, FUNCTIONS[name][1])


def shifted(name: str, dim: int) -> BoxProblem:
    """The optimum moves by up to half the bound in each coordinate."""
    function, bound = FUNCTIONS[name]
    if (
        name == "yllf08"
    ):  # Its optimum is far from the centre already, and lower values lie outside.
        return classic(name, dim)
    shift = np.random.default_rng(dim).uniform(-bound / 2, bound / 2, dim)
    return BoxProblem.cube(lambda x: function(x - shift), dim, bound)
