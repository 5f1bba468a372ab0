"""A design's space as the unit cube, for optimisers that know only floats."""

from __future__ import annotations

from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from benchmarks.designs.base import Params, Space


def levels(distribution: BaseDistribution) -> list[Any]:
    """The values that a parameter can take, or none for a float."""
    if isinstance(distribution, IntDistribution):
        return list(range(distribution.low, distribution.high + 1, distribution.step))
    if isinstance(distribution, CategoricalDistribution):
        return list(distribution.choices)
    return []


def positions(choices: list[Any]) -> np.ndarray:
    """Where levels lie in [0, 1]: numbers by their size, and words evenly."""
    if isinstance(choices[0], str):
        return (np.arange(len(choices)) + 0.5) / len(choices)
    sizes = np.array(choices, dtype=float)
    return (sizes - sizes.min()) / np.ptp(sizes)


def _value(distribution: BaseDistribution, share: float, rounded: bool) -> Any:
    if isinstance(distribution, FloatDistribution):
        low, high = distribution.low, distribution.high
        value = low * (high / low) ** share if distribution.log else low + share * (high - low)
        return min(value, high)
    choices = levels(distribution)
    if rounded or isinstance(choices[0], str):
        return choices[np.abs(positions(choices) - share).argmin()]
    return min(choices) + share * (max(choices) - min(choices))


def params_at(space: Space, point: np.ndarray, rounded: bool = True) -> Params:
    """The design nearest to a point.

    Args:
        space: The parameters.
        point: A coordinate for each parameter, which is clipped to [0, 1].
        rounded: If False, numbers may lie between their levels.
    """
    shares = np.clip(point, 0, 1).tolist()
    return {
        name: _value(distribution, share, rounded)
        for (name, distribution), share in zip(space.items(), shares, strict=True)
    }


def _share(distribution: BaseDistribution, value: Any) -> float:
    if not isinstance(distribution, FloatDistribution):
        choices = levels(distribution)
        return float(positions(choices)[choices.index(value)])
    scale = np.log if distribution.log else np.asarray
    low, here, high = scale([distribution.low, value, distribution.high])
    return float((here - low) / (high - low))


def point_of(space: Space, params: Params) -> np.ndarray:
    """Where a design lies in the unit cube."""
    return np.array([_share(distribution, params[name]) for name, distribution in space.items()])
