"""The portfolio's tuned numbers. The benchmarks vary them from outside."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple


class Prior(NamedTuple):
    """A Gaussian on a parameter's logarithm."""

    mean: float
    deviation: float


class Shares(NamedTuple):
    """Each search's weight."""

    local_ei: float
    rbf: float
    global_ei: float
    centroid: float


@dataclass(frozen=True)
class Recipe:
    """How a Kriging model is fitted."""

    key: str  #: Of its warm start in the state.
    size: int  #: The most trials that it takes.
    warps: tuple[float, ...]  #: Offsets to choose from; see `Warp`.
    scale: Prior  #: Of the inverse length scale.
    nugget: Prior
    spread: float = 0.8  #: The prior deviation of one parameter's log scale from the others'.
    rotate: bool = False
    rough: bool = False  #: Matern 3/2, and not 5/2.
    #: Values are cut off at this many times the median's height above the lowest.
    ceiling: float = math.inf
    #: Warps after the first are for values that reach this many times the median's height.
    least_tail: float = 0
    overview: bool = False  #: Whether, past `size` trials, it sees a spread and not the nearest.
    far_share: float = 0  #: Otherwise, the share of them that are not the nearest.
    first_steps: int = 20  #: Likelihood evaluations without a warm start,
    steps: int = 5  #: and with one.


_GLOBAL = Recipe(
    "global", 120, (math.inf, 1.0, 0.1), Prior(0.5, 0.5), Prior(-6, 4), ceiling=1.5, overview=True
)
_STALLED = Shares(0.1, 0.45, 0.45, 0.07)
_SCAN = replace(_GLOBAL, key="scan", warps=(math.inf, 1.0))


@dataclass(frozen=True)
class Settings:
    local_model: Recipe = Recipe(
        "local", 200, (math.inf, 1.0, 0.1, 0.01, 0.001), Prior(0, 1.5), Prior(-14, 6), rotate=True
    )
    global_model: Recipe = _GLOBAL
    scan_model: Recipe = _SCAN
    noisy_model: Recipe = Recipe(
        "noisy", 200, (math.inf,), Prior(0, 1.5), Prior(-4, 2), rotate=True, far_share=0.4
    )
    front_model: Recipe = Recipe(
        "front", 250, (math.inf, 0.5, 0.05), Prior(0.3, 0.7), Prior(-6, 3), rough=True, least_tail=7
    )

    #: For real parameters alone, and otherwise.
    shares: tuple[Shares, Shares] = (Shares(0.8, 0.1, 0.03, 0.07), Shares(0.35, 0.1, 0.55, 0))
    boundary_share: float = 0.65  #: Of the local search's trials, if there are constraints.

    #: After this many trials a parameter, a search has stalled if its latest trials add less than
    #: this share of its gain. It then has these shares.
    patience_per_dim: float = 20
    least_gain: float = 0.01
    stalled_shares: Shares = _STALLED
    creeping_share: float = 0.3  #: Of trials that have them while the best value still creeps down.

    #: The trust region's first and largest radius, and its factors after a tie and after failures.
    radii: tuple[float, float] = (0.4, 0.5)
    growth: float = 1.5
    shrinkage: float = 0.6

    rbf_size: int = 150  #: Trials in the model of `rbf`,
    rbf_candidates: int = 200  #: and the points that it screens.
    rbf_steps: tuple[float, float] = (0.02, 0.25)
    centroid_gaps: tuple[float, float] = (0.02, 0.12)  #: Between its trials, in each parameter.

    #: The global search alone makes the first trials: this many for each parameter, if they are
    #: all real and otherwise, and at most this many.
    opening_per_dim: tuple[float, float] = (1.5, 3)
    longest_opening: int = 25

    scan_share: float = 0.7  #: At most, once many trials all but tie with the best.
    scan_gap: float = 0.2  #: The distance that a scan keeps from trials.
    tie: float = 0.02  #: Of the gain since the start.
    branch_share: float = 0.35  #: At most.
    branch_trials: float = 5  #: Due to a branch for each parameter of its own.

    least_trust: float = 0.7  #: For a pruned trial's estimate to count as a result.
    pessimism: float = 1.0  #: Deviations added to the model's guess for the other pruned trials.
    noise_evidence: float = 3  #: The log likelihood ratio from which values count as noisy,
    twin_tie: float = 1e-4  #: unless twins differ by at most this share of the gain.

    #: For several objectives: the share of bold trials with real parameters alone, and otherwise;
    bold_shares: tuple[float, float] = (0.2, 1.0)
    #: and the most deviations that a cautious and a bold trial hope for.
    optimism: tuple[float, float] = (0.5, 2.0)
    wide_share: float = 0.3  #: Of the bold trials, those that also look past the front's ends.


DEFAULTS = Settings()
