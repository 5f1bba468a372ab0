"""Linear statics of pin-jointed bars, by the direct stiffness method."""

from __future__ import annotations

import numpy as np
from scipy import linalg


class Truss:
    """A plane or space truss, in any consistent units.

    Args:
        nodes: Coordinates, of shape (nodes, axes).
        bars: The two nodes that each bar joins, of shape (bars, 2).
        pinned: True for each node that cannot move.
        loads: Forces, of shape (load cases, nodes, axes).
        young_modulus: Of every bar.
    """

    def __init__(
        self,
        nodes: np.ndarray,
        bars: np.ndarray,
        pinned: np.ndarray,
        loads: np.ndarray,
        young_modulus: float,
    ) -> None:
        spans = nodes[bars[:, 1]] - nodes[bars[:, 0]]
        self.lengths = np.linalg.norm(spans, axis=1)
        self.free_nodes = np.flatnonzero(~pinned)
        directions = spans / self.lengths[:, None]
        # A bar's elongation is its direction times the relative displacement of its ends.
        elongation = np.zeros((len(bars), *nodes.shape))
        elongation[np.arange(len(bars)), bars[:, 0]] = -directions
        elongation[np.arange(len(bars)), bars[:, 1]] = directions
        self._elongation = elongation[:, ~pinned].reshape(len(bars), -1)
        self._loads = loads[:, ~pinned]
        self._stress_per_elongation = young_modulus / self.lengths

    def solve(self, areas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Stresses, positive in tension, and displacements.

        Args:
            areas: The cross-section of each bar.

        Returns:
            Arrays of shapes (load cases, bars) and (load cases, free nodes, axes).
        """
        bar_stiffness = areas * self._stress_per_elongation
        stiffness = (self._elongation.T * bar_stiffness) @ self._elongation
        forces = self._loads.reshape(len(self._loads), -1)
        displacements = linalg.cho_solve(linalg.cho_factor(stiffness), forces.T).T
        stresses = displacements @ self._elongation.T * self._stress_per_elongation
        return stresses, displacements.reshape(self._loads.shape)
