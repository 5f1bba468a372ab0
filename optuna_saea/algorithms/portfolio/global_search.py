"""Expected improvement on the global model, over the whole space."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from optuna_saea.algorithms.portfolio.context import Candidates, Context
from optuna_saea.geometry import squared_distances
from optuna_saea.operators.evolution import BATCH, evolve
from optuna_saea.operators.merit import Merit
from optuna_saea.operators.mutation import log_uniform, sparse_steps

N_PARENTS = 3 * BATCH
PLATEAU_GAP = 0.2


class Spread(NamedTuple):
    """Of a search's seeds."""

    steps: tuple[float, float] = (0.03, 0.5)  #: The shortest and the longest, from a parent.
    overshoot: float = 0  #: Of those drawn anywhere. It puts more of them on the bounds.


_FAR = Spread((0.1, 1), overshoot=0.3)


def global_search(context: Context) -> Candidates:
    """On a plateau it keeps a gap from every trial, since a step within it would teach nothing."""
    archive, gap = context.archive, PLATEAU_GAP * context.on_plateau
    model = context.global_model(gap)
    known = np.vstack([archive.features[model.rows], archive.screen.pending])

    def score(features: np.ndarray) -> Merit:
        merit = Merit(context.improvement(model, features, model.best))
        if not gap:
            return merit
        return merit.under(squared_distances(features, known).min(axis=1) < gap * gap)

    order, spread = (model.rows, _FAR) if gap else (archive.order, Spread())
    parents = draw_parents(order, N_PARENTS, context.rng)
    return Candidates(*search_widely(context, score, parents, spread), model.values_at)


def draw_parents(order: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Rows, the more often the nearer they stand to the front of `order`."""
    return np.asarray(order[(rng.random(count) ** 4 * len(order)).astype(int)])


def search_widely(
    context: Context,
    score: Callable[[np.ndarray], Merit | np.ndarray],
    parents: np.ndarray,
    spread: Spread,
    held: np.ndarray | None = None,
) -> tuple[np.ndarray, Merit]:
    """Points and their merit, from seeds around the parents' rows and anywhere.

    `held` is NaN for the coordinates that may move. Points that move another are left out.
    """
    domain, rng, count = context.domain, context.rng, len(parents)

    def snap(points: np.ndarray) -> np.ndarray:
        return domain.snap(points if held is None else np.where(np.isnan(held), points, held))

    def merit_of(points: np.ndarray) -> Merit:
        features = domain.features(points)
        merit = context.screen.merit(features, score(features))
        if held is not None:  # The user's rule, or a fixed value, may move any coordinate.
            merit = merit.under((np.abs(points - held) > 1e-9).any(axis=1))
        return merit

    sizes = log_uniform(*spread.steps, count, rng)
    moves = sparse_steps(sizes, domain.dim, domain.dim * rng.random((count, 1)), rng)
    near = domain.vary(context.archive.points[parents] + moves * ~domain.categorical, rng, rate=1)
    anywhere = rng.uniform(-spread.overshoot, 1 + spread.overshoot, (BATCH, domain.dim))
    points, merit = evolve(np.vstack([near, anywhere]), merit_of, snap, 3, 0.9, rng)
    if held is None:
        return points, merit
    has_moved = merit.keys[0]
    return points[~has_moved], merit[~has_moved]
