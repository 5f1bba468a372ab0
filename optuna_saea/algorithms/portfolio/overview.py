"""Training data for the searches that look beyond the best trial's own basin."""

from __future__ import annotations

import numpy as np

from optuna_saea.archive import Archive

_HUDDLE = 0.03


def overview_rows(archive: Archive, order: np.ndarray, size: int) -> np.ndarray:
    """The best trial, then good ones outside the huddle that a local search leaves around it."""
    offsets = archive.features[order] - archive.features[order[0]]
    outside = order[np.einsum("ij,ij->i", offsets, offsets) > _HUDDLE**2][: 3 * size]
    if len(outside) > size:
        outside = outside[np.linspace(0, len(outside) - 1, size).astype(int)]
    return np.concatenate([order[:1], outside])


def near_and_far(by_distance: np.ndarray, size: int, far_share: float) -> np.ndarray:
    """The nearest rows, then an even sample of the rest: what a model forgets, it explores anew."""
    n_far = int(far_share * size) if len(by_distance) > size else 0
    far = np.linspace(size - n_far, len(by_distance) - 1, n_far).astype(int)
    return np.concatenate([by_distance[: size - n_far], by_distance[far]])
