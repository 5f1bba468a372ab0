"""Distances between the rows of two arrays."""

from __future__ import annotations

import numpy as np


def squared_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """By one matrix product, several times faster than `cdist`.

    It is precise only near the origin: centre both arrays first.
    """
    width = a.shape[1]
    left, right = (np.empty((len(rows), width + 2), b.dtype) for rows in (a, b))
    left[:, :width], right[:, :width] = a, b
    left[:, width], right[:, width + 1] = np.einsum("ij,ij->i", a, a), np.einsum("ij,ij->i", b, b)
    left[:, :width] *= -2
    left[:, width + 1] = right[:, width] = 1
    squares = left @ right.T
    return np.abs(squares, out=squares)  # Rounding can leave a zero slightly negative.


def nearest(points: np.ndarray, centre: np.ndarray, count: int) -> np.ndarray:
    """Indices of the `count` points nearest the centre, nearest first."""
    offsets = points - centre
    return np.argsort(np.einsum("ij,ij->i", offsets, offsets), kind="stable")[:count]


def neighbourhood(points: np.ndarray, members: np.ndarray, count: int) -> np.ndarray:
    """Indices of the union of each member's `count` nearest points."""
    if count >= len(points):
        return np.arange(len(points))
    squares = squared_distances(members - members[0], points - members[0])
    reach = np.partition(squares, count - 1, axis=1)[:, count - 1 : count]
    return np.flatnonzero((squares <= reach).any(axis=0))
