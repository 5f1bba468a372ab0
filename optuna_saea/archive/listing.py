"""Points from all over a space, for when only a few of them will do."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from optuna_saea.archive.encoding import Encoding

_LARGEST_LISTED_GRID = 250_000
_BATCH, _MOST_BATCHES = 1_000, 50


def ever_more_points(encoding: Encoding, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Batches on the grids: a small random one, then a whole grid, or else many random ones."""
    yield encoding.on_grid(rng.random((64, encoding.dim)))
    if (grid := _whole_grid(encoding)) is not None:
        grid = rng.permutation(grid)
        yield from (encoding.on_grid(grid[at : at + _BATCH]) for at in range(0, len(grid), _BATCH))
    else:
        for _ in range(_MOST_BATCHES):
            yield encoding.on_grid(rng.random((_BATCH, encoding.dim)))


def _whole_grid(encoding: Encoding) -> np.ndarray | None:
    levels = np.where(encoding.free, encoding.levels, 1)
    if np.log(levels).sum() > np.log(_LARGEST_LISTED_GRID) or levels.size * levels.prod() > 1e7:
        return None
    shape, points = encoding.shape, np.full((1, encoding.dim), 0.5)
    dependents = {dependent.column: dependent for dependent in shape.dependents}
    for column in [*(c for c in range(encoding.dim) if c not in dependents), *dependents]:
        if not encoding.free[column]:
            continue
        if column in dependents:
            axes = shape.axes_of(dependents[column], encoding.decode(points))
            source = np.arange(len(points))
        else:
            axes, source = shape.axes, np.full(len(points), column)
        counts = axes.levels[source]
        if counts.sum() > 2 * _LARGEST_LISTED_GRID:
            return None
        rows = np.repeat(np.arange(len(points)), counts.astype(int))
        own, points = axes.take(source[rows]), points[rows]
        level = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
        points[:, column] = own.to_unit(own.low + level * own.step)
    return points
