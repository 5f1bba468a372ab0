"""Airfoils in NeuralFoil (Sharpe 2023), a rough real simulator on which the answers are judged.

The transition to turbulence moves in jumps, the stall is a maximum over angles, and a wing that
cannot reach a lift has its highest drag instead. So the measures have ripples, kinks and plateaus.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from optuna.distributions import FloatDistribution
from scipy.stats import binom

from benchmarks.designs.base import Design, Limits, Params, Result, Space

_N_FREE = 5  # Of each side's weights in Kulfan's form. NeuralFoil's eight are interpolated.
_N_WEIGHTS = 8
_ANGLES = np.arange(-4.0, 19.0)
_STATIONS = np.linspace(0, 1, 41)  # Along the chord.
_REAR_SPAR = 0.75
_COUNTS = 1e4  # In a drag coefficient of 1.


def _weights(params: Params, side: str) -> np.ndarray:
    free = [params[f"{side}{i}"] for i in range(_N_FREE)]
    return np.interp(np.linspace(0, 1, _N_WEIGHTS), np.linspace(0, 1, _N_FREE), free)


def _simulate(reynolds: float, lifts: tuple[float, ...], params: Params) -> Result:
    """The mean drag at these lifts, in counts."""
    from neuralfoil import get_aero_from_kulfan_parameters

    upper = _weights(params, "upper")
    lower = _weights(params, "lower")
    shape = {"upper_weights": upper, "lower_weights": lower}
    edges = {"leading_edge_weight": 0.0, "TE_thickness": 0.0}
    polar = get_aero_from_kulfan_parameters(shape | edges, _ANGLES, reynolds, model_size="large")
    attached = slice(int(polar["CL"].argmax()) + 1)
    lift = np.maximum.accumulate(polar["CL"][attached])
    drag = np.interp(lifts, lift, polar["CD"][attached]).mean()

    bernstein = binom.pmf(np.arange(_N_WEIGHTS), _N_WEIGHTS - 1, _STATIONS[:, None])
    thickness = np.sqrt(_STATIONS) * (1 - _STATIONS) * (bernstein @ (upper - lower))
    return float(_COUNTS * drag), {
        "thickness": float(thickness.max()),
        "spar": float(np.interp(_REAR_SPAR, _STATIONS, thickness)),
        "moment": float(np.interp(lifts[1], lift, polar["CM"][attached])),
        "highest_lift": float(lift[-1]),
    }


def _airfoil(
    reynolds: float, lifts: tuple[float, ...], least: tuple[float, ...], wider_by: float = 0
) -> Design:
    """`least` holds the lower limits on the thickness, the spar, the moment and the highest lift.
    Wider ranges take in shapes on which the flow separates."""
    upper = FloatDistribution(0.08 - wider_by / 2, 0.4 + wider_by)
    lower = FloatDistribution(-0.25 - wider_by, 0.08 + wider_by)
    space: Space = {f"upper{i}": upper for i in range(_N_FREE)}
    space |= {f"lower{i}": lower for i in range(_N_FREE)}
    names = "thickness", "spar", "moment", "highest_lift"
    limits: Limits = {name: (bound, None) for name, bound in zip(names, least, strict=True)}
    return Design(space, limits, partial(_simulate, reynolds, lifts))


_AIRFOILS = {
    "glider": _airfoil(6e5, (0.4, 0.7, 1.0), (0.12, 0.05, -0.08, 1.45)),
    "light_aircraft": _airfoil(2e6, (0.2, 0.5, 0.9), (0.14, 0.065, -0.05, 1.7)),
    "model": _airfoil(1.5e5, (0.5, 0.8, 1.1), (0.11, 0.04, -0.07, 1.35), wider_by=0.12),
    "drone": _airfoil(2.5e5, (0.6, 0.9, 1.2), (0.12, 0.045, -0.1, 1.5), wider_by=0.12),
}
AIRFOILS = {f"design/airfoil/{name}": design for name, design in _AIRFOILS.items()}
#: They go in turn to development and to the published figures, as the other designs do.
PUBLISHED_AIRFOILS = list(AIRFOILS)[1::2]
