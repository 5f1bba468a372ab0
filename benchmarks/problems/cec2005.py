"""CEC 2005 F10, F16 and F19 (Suganthan et al. 2005), from the suite's own data files."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from scipy.stats import ortho_group

from benchmarks.problems.base import BoxProblem
from benchmarks.problems.classic import ackley, griewank, rastrigin, sphere

BIASES = {10: -330.0, 16: 120.0, 19: 10.0}


def _weierstrass(x: np.ndarray) -> float:
    k = np.arange(21)
    waves = np.cos(2 * np.pi * np.outer(x + 0.5, 3.0**k)) - np.cos(np.pi * 3.0**k)
    return float(np.sum(waves @ 0.5**k))


def _rotations(folder: Path, stem: str, dim: int, conditions: Sequence[float]) -> np.ndarray:
    """The suite's matrices where it has them, else seeded ones drawn as it draws its own."""
    if dim in (10, 30, 50):
        return np.loadtxt(folder / f"{stem}_M_D{dim}.txt").reshape(-1, dim, dim)
    rng, matrices = np.random.default_rng(dim), []
    for condition in conditions:
        powers = rng.random(dim)
        left, right = ortho_group.rvs(dim, size=2, random_state=rng)
        matrices.append(left * condition ** ((powers - powers.min()) / np.ptp(powers)) @ right)
    return np.array(matrices)


def _composition(
    kinds: Sequence[Callable[[np.ndarray], float]],
    optima: np.ndarray,
    rotations: np.ndarray,
    sigmas: Sequence[float],
    stretches: Sequence[float],
) -> Callable[[np.ndarray], float]:
    dim = optima.shape[1]
    parts = [(kinds[i // 2], rotations[i] / stretches[i]) for i in range(10)]
    heights = np.array([kind(np.full(dim, 5.0) @ matrix) for kind, matrix in parts])

    def function(x: np.ndarray) -> float:
        offsets = x - optima
        weights = np.exp(-np.sum(offsets**2, axis=1) / (2 * dim * np.square(sigmas)))
        weights[weights < weights.max()] *= 1 - weights.max() ** 10
        values = np.array([kind(offsets[i] @ matrix) for i, (kind, matrix) in enumerate(parts)])
        return float(weights @ (2000 * values / heights + 100 * np.arange(10)) / weights.sum())

    return function


def cec2005(number: int, dim: int, data: Path | None) -> BoxProblem:
    if data is None or not (folder := data / "cec2005").is_dir():
        raise FileNotFoundError(
            "CEC 2005 needs `--data DIR`, with the suite's files in DIR/cec2005."
        )
    if number == 10:
        shift = np.loadtxt(folder / "rastrigin_func_data.txt")[:dim]
        matrix = _rotations(folder, "rastrigin", dim, [2])[0]
        return BoxProblem.cube(lambda x: rastrigin((x - shift) @ matrix) - 330, dim, 5.0, -330)
    stem = "hybrid_func1" if number == 16 else "hybrid_func2"
    optima = np.loadtxt(folder / f"{stem}_data.txt")[:, :dim]
    if number == 16:
        function = _composition(
            [rastrigin, _weierstrass, griewank, ackley, sphere],
            optima,
            _rotations(folder, stem, dim, [2] * 10),
            [1] * 10,
            [1, 1, 10, 10, 5 / 60, 5 / 60, 5 / 32, 5 / 32, 0.05, 0.05],
        )
    else:
        optima[9] = 0
        function = _composition(
            [ackley, rastrigin, sphere, _weierstrass, griewank],
            optima,
            _rotations(folder, stem, dim, [2, 3, 2, 3, 2, 3, 20, 30, 200, 300]),
            [0.1, 2, 1.5, 1.5, 1, 1, 1.5, 1.5, 2, 2],
            [0.5 / 32, 5 / 32, 2, 1, 0.1, 0.05, 20, 10, 10 / 60, 5 / 60],
        )
    return BoxProblem.cube(lambda x: function(x) + BIASES[number], dim, 5.0, BIASES[number])
