"""The rover trajectory problem (Wang, Gehring, Kohli and Jegelka 2018), on our own obstacles."""

from __future__ import annotations

import warnings

import numpy as np
from scipy.interpolate import splev, splprep

from benchmarks.problems.base import BoxProblem

_START, _GOAL = np.full(2, 0.05), np.full(2, 0.95)


def rover() -> BoxProblem:
    obstacles = np.random.default_rng(0).random((113, 2))
    # The spline needs consecutive points to differ, which clipping to a corner can break.
    nudge = np.random.default_rng(1).normal(0, 1e-6, (30, 2))

    def cost(x: np.ndarray) -> float:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)
            spline, _ = splprep((x.reshape(30, 2) + nudge).T, k=3)
        path = np.transpose(splev(np.linspace(0, 1, 1000), spline))
        across, along = (np.abs(path[:, [axis]] - obstacles[:, axis]) < 0.025 for axis in (0, 1))
        blocked = (across & along).any(axis=1) | ((path < 0) | (path > 1)).any(axis=1)
        rate = 0.05 + 20 * blocked
        travel = np.linalg.norm(np.diff(path, axis=0), axis=1) @ (rate[1:] + rate[:-1]) / 2
        return float(
            travel + 10 * (np.abs(path[0] - _START).sum() + np.abs(path[-1] - _GOAL).sum())
        )

    return BoxProblem(cost, np.full(60, -0.1), np.full(60, 1.1))
