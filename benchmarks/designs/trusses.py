"""The weight of four well-known trusses.

Papers give groups of bars one area. Here each bar has its own, so the optima are lighter than the
published ones. The bars are listed group by group, in the papers' order.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from optuna.distributions import FloatDistribution

from benchmarks.designs.base import Design, Limits, Params, Result, Space
from benchmarks.designs.finite_elements import Truss


@dataclass(frozen=True)
class Sizing:
    truss: Truss
    density: float
    area_range: tuple[float, float]
    most_tension: float
    #: The compressive stress that each bar may bear, given the areas.
    most_compression: Callable[[np.ndarray], np.ndarray | float]
    #: Of any node, along any axis.
    most_displacement: float

    def weight(self, areas: np.ndarray) -> float:
        return float(self.density * areas @ self.truss.lengths)

    def responses(self, areas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Smooth responses to the bars' areas, of which the measures are the largest.

        Returns:
            Each bar's stress over the allowed one, in tension and in compression, of shape
            (2 * load cases, bars), and the displacements as `Truss.solve` gives them.
        """
        stresses, displacements = self.truss.solve(areas)
        tension = stresses / self.most_tension
        compression = -stresses / self.most_compression(areas)
        return np.vstack([tension, compression]), displacements

    def design(self) -> Design:
        bars = range(len(self.truss.lengths))
        space: Space = {f"area{bar}": FloatDistribution(*self.area_range) for bar in bars}
        limits: Limits = {f"stress_usage{bar}": (None, 1) for bar in bars}
        for node in self.truss.free_nodes:
            limits[f"displacement{node}"] = (None, self.most_displacement)

        def simulate(params: Params) -> Result:
            areas = np.array([params[name] for name in space])
            usages, displacements = self.responses(areas)
            worst = np.concatenate([usages.max(axis=0), np.abs(displacements).max(axis=(0, 2))])
            return self.weight(areas), dict(zip(limits, worst.tolist(), strict=True))

        return Design(space, limits, simulate)


def _square(half_side: float, height: float) -> list[tuple[float, float, float]]:
    corners = ((-1, 1), (1, 1), (1, -1), (-1, -1))
    return [(x * half_side, y * half_side, height) for x, y in corners]


def _pylon() -> Sizing:
    """25 bars, in inches, kips and pounds (Schmit and Farshi 1974): 545.16 in 8 groups."""
    nodes = np.array([(-37.5, 0, 200), (37.5, 0, 200), *_square(37.5, 100), *_square(100, 0)])
    groups = [
        [(0, 1)],
        [(0, 3), (1, 2), (0, 4), (1, 5)],
        [(1, 3), (1, 4), (0, 2), (0, 5)],
        [(2, 5), (3, 4)],
        [(2, 3), (4, 5)],
        [(2, 9), (5, 6), (3, 8), (4, 7)],
        [(3, 6), (2, 7), (4, 9), (5, 8)],
        [(5, 9), (2, 6), (3, 7), (4, 8)],
    ]
    buckling = [35.092, 11.59, 17.305, 35.092, 35.092, 6.759, 6.959, 11.082]
    most_compression = np.repeat(buckling, [len(group) for group in groups])
    loads = np.zeros((2, *nodes.shape))
    loads[0, [0, 1]] = [(0, 20, -5), (0, -20, -5)]
    loads[1, [0, 1, 2, 5]] = [(1, 10, -5), (0, 10, -5), (0.5, 0, 0), (0.5, 0, 0)]
    return Sizing(
        Truss(nodes, np.vstack(groups), nodes[:, 2] == 0, loads, young_modulus=1e4),
        density=0.1,
        area_range=(0.01, 3.4),
        most_tension=40,
        most_compression=lambda _: most_compression,
        most_displacement=0.35,
    )


def _braced_wall() -> Sizing:
    """52 bars in a plane, in mm, N and kg (Wu and Chow 1995): 1902.6 in 12 groups of stock sizes.

    The limit on displacement, a 400th of the height, is our addition.
    """
    nodes = np.array([(2000.0 * line, 3000.0 * floor) for floor in range(5) for line in range(4)])
    bars = []
    for first in range(0, 16, 4):
        bars += [(node, node + 4) for node in range(first, first + 4)]
        bars += [(node, node + 5) for node in range(first, first + 3)]
        bars += [(node + 1, node + 4) for node in range(first, first + 3)]
        bars += [(node + 4, node + 5) for node in range(first, first + 3)]
    loads = np.zeros((1, *nodes.shape))
    loads[0, 16:] = (100e3, 200e3)
    return Sizing(
        Truss(nodes, np.array(bars), nodes[:, 1] == 0, loads, young_modulus=207e3),
        density=7.86e-6,
        area_range=(71.613, 21612.86),
        most_tension=180,
        most_compression=lambda _: 180,
        most_displacement=30,
    )


def _tower() -> Sizing:
    """72 bars, in inches, kips and pounds (Schmit and Farshi 1974): 379.62 in 16 groups."""
    nodes = np.array([node for floor in range(5) for node in _square(60.0, 60.0 * floor)])
    bars = []
    for first in range(0, 16, 4):
        sides = [(first + corner, first + (corner + 1) % 4) for corner in range(4)]
        bars += [(left, left + 4) for left, _ in sides]
        bars += [(left, right + 4) for left, right in sides]
        bars += [(right, left + 4) for left, right in sides]
        bars += [(left + 4, right + 4) for left, right in sides]
        bars += [(first + 4, first + 6), (first + 5, first + 7)]
    loads = np.zeros((2, *nodes.shape))
    loads[0, 19] = (5, 5, -5)
    loads[1, 16:] = (0, 0, -5)
    return Sizing(
        Truss(nodes, np.array(bars), nodes[:, 2] == 0, loads, young_modulus=1e4),
        density=0.1,
        area_range=(0.1, 4),
        most_tension=25,
        most_compression=lambda _: 25,
        most_displacement=0.25,
    )


def _ring(count: int, radius: float, height: float) -> np.ndarray:
    angles = 2 * math.pi * np.arange(count) / count
    return np.column_stack([radius * np.cos(angles), radius * np.sin(angles), [height] * count])


def _dome() -> Sizing:
    """120 bars, in inches, kips and pounds (Soh and Yang 1996): about 33250 in 7 groups."""
    young_modulus = 30450
    yield_stress = 58
    rings = [_ring(12, 273.26, 196.85), _ring(24, 492.12, 118.11), _ring(12, 625.59, 0)]
    nodes = np.vstack([[(0, 0, 275.59)], *rings])
    inner = np.arange(1, 13)
    outer = np.arange(13, 37)
    feet = np.arange(37, 49)
    in_line = outer[::2]
    between = outer[1::2]
    ends = [
        (np.zeros_like(inner), inner),
        (inner, np.roll(inner, 1)),
        (inner, in_line),
        (inner, between),
        (inner, np.roll(between, 1)),
        (outer, np.roll(outer, 1)),
        (feet, in_line),
        (feet, between),
        (feet, np.roll(between, 1)),
    ]
    loads = np.zeros((1, *nodes.shape))
    loads[0, 0, 2] = -13.49
    loads[0, 1:14, 2] = -6.744  # As published, this includes one node of the outer ring.
    loads[0, 14:37, 2] = -2.248
    truss = Truss(nodes, np.hstack(ends).T, nodes[:, 2] == 0, loads, young_modulus)

    def most_compression(areas: np.ndarray) -> np.ndarray:
        """AISC's allowable stress for pipes, whose radius of gyration is 0.4993 A^0.6777."""
        slenderness = truss.lengths / (0.4993 * areas**0.6777)
        elastic = 12 * math.pi**2 * young_modulus / (23 * slenderness**2)
        ratio = slenderness / math.sqrt(2 * math.pi**2 * young_modulus / yield_stress)
        inelastic = yield_stress * (1 - ratio**2 / 2) / (5 / 3 + 3 * ratio / 8 - ratio**3 / 8)
        return np.where(ratio < 1, inelastic, elastic)

    return Sizing(
        truss,
        density=0.288,
        area_range=(0.775, 20),
        most_tension=0.6 * yield_stress,
        most_compression=most_compression,
        most_displacement=0.1969,
    )


TRUSSES = {"25": _pylon, "52": _braced_wall, "72": _tower, "120": _dome}
