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
