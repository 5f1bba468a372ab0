"""Scales on which a response may be simpler: force / area is a plane in logarithms."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

_STRAIGHT = 1e-30  # A transform of so slight a strength changes no bit.
_LARGEST_EXPONENT = 50.0
#: The distances of the floors and ceilings to try, over the median's from the nearest value.
_FLOORS = (0.03, 0.2, 1.0, 4.0, 16.0)
_CEILINGS = (0.03, 0.2, 1.0, 4.0)


@dataclass(frozen=True)
class InputTransform:
    """Maps each feature u to log(u + shift), stretched to keep 0 and 1 fixed, times its weight."""

    shifts: np.ndarray  #: (F,), infinite for a feature that needs no logarithm.
    weights: np.ndarray | float = 1.0
    #: For a feature whose levels stand for uneven sizes: their even places, and the sizes from 0 to
    #: 1. The sizes take the place of u.
    catalogues: Mapping[int, tuple[np.ndarray, np.ndarray]] = field(default_factory=dict)

    def without_logarithms(self) -> InputTransform:
        return replace(self, shifts=np.full(len(self.shifts), np.inf))

    def apply(self, features: np.ndarray) -> np.ndarray:
        """Transforms one point (F,), or several (m, F)."""
        if self._is_plain:
            return features
        # Old trials may lie below today's range, where the logarithm goes on as a straight line.
        scaled_offsets = self._strengths * self._sizes(features)
        return np.asarray(
            np.log1p(scaled_offsets, where=scaled_offsets > 0, out=scaled_offsets) * self._factors
        )

    def gradients(self, point: np.ndarray) -> np.ndarray | float:
        """Returns the diagonal of the Jacobian of `apply` at one point (F,)."""
        if self._is_plain:
            return 1.0
        gradients = (
            self._factors
            * self._strengths
            / (1 + self._strengths * np.maximum(self._sizes(point), 0))
        )
        for feature, (places, sizes) in self.catalogues.items():
            above = min(max(int(places.searchsorted(point[feature])), 1), len(places) - 1)
            gradients[feature] *= (sizes[above] - sizes[above - 1]) / (places[1] - places[0])
        return np.asarray(gradients)

    def _sizes(self, features: np.ndarray) -> np.ndarray:
        features = features.copy() if self.catalogues else features
        for feature, (places, sizes) in self.catalogues.items():
            features[..., feature] = np.interp(features[..., feature], places, sizes)
        return features

    @cached_property
    def _is_plain(self) -> bool:
        return bool(
            np.isinf(self.shifts).all() and np.all(self.weights == 1) and not self.catalogues
        )

    @cached_property
    def _strengths(self) -> np.ndarray:
        return np.asarray(np.maximum(1 / self.shifts, _STRAIGHT))

    @cached_property
    def _factors(self) -> np.ndarray:
        return np.asarray(self.weights / np.log1p(self._strengths))


@dataclass(frozen=True)
class OutputTransforms:
    """Maps values y to z = log(1 + strength (y - origin)) / strength.

    If `two_sided`, asinh takes the logarithm's place. A positive strength gives the logarithm above
    a floor, and a negative one that below a ceiling. The fields are (C,) for C columns, or
    (K, 1, C) for K alternatives.
    """

    origin: np.ndarray
    strength: np.ndarray
    two_sided: np.ndarray

    @classmethod
    def plain(cls, values: np.ndarray) -> OutputTransforms:
        origin = np.fmin.reduce(values)[None, None]
        return cls(origin, np.full(origin.shape, _STRAIGHT), np.zeros(origin.shape, dtype=bool))

    @classmethod
    def symmetric(cls, values: np.ndarray) -> OutputTransforms:
        """Returns the plain scale from the values' middle, so that their negatives round alike."""
        middle = np.fmin.reduce(values) / 2 + np.fmax.reduce(values) / 2
        return replace(cls.plain(values), origin=middle[None, None])

    @classmethod
    def to_try(cls, values: np.ndarray, from_zero: bool = False) -> OutputTransforms:
        """Returns the alternatives for values (n, C), which may hold NaN. The first is plain.

        With `from_zero`, another is the logarithm of values that have one sign, however many
        decades they span.
        """
        ordered = np.sort(values, axis=0)
        low = ordered[0]
        high = np.fmax.reduce(ordered)
        least = 1e-9 * (high - low) + 1e-100
        # Trials on a bound often tie. Counted each time, they would put a floor or a ceiling right
        # at their value: a scale that predicts those ties, and has no usable gradient.
        ordered[1:][np.diff(ordered, axis=0) <= least] = np.nan
        counts = np.count_nonzero(~np.isnan(ordered), axis=0)
        columns = np.arange(values.shape[1])
        middle = np.sort(ordered, axis=0)[counts // 2, columns]
        below = np.maximum(middle - low, least)
        above = np.maximum(high - middle, least)
        small = np.sort(np.abs(ordered), axis=0)[counts // 4, columns] + least
        options = [
            (low, np.full(len(low), _STRAIGHT)),
            *((low, 1 / (distance * below)) for distance in _FLOORS),
            *((high, -1 / (distance * above)) for distance in _CEILINGS),
            (np.zeros(len(low)), 1 / small),
        ]
        if from_zero:
            nearest_zero = np.where(low > 0, low, np.minimum(high, 0))
            has_one_sign = np.abs(nearest_zero) > 1e-100
            strengths = 1 / np.where(has_one_sign, nearest_zero, 1 / _STRAIGHT)
            options.insert(-1, (np.where(has_one_sign, nearest_zero, low), strengths))
        origin, strength = np.array(options).transpose(1, 0, 2)[:, :, None]
        two_sided = np.zeros(origin.shape, dtype=bool)
        two_sided[-1] = True
        return cls(origin, strength, two_sided)

    def take(self, alternatives: np.ndarray) -> OutputTransforms:
        """Returns for each column the alternative of this index."""
        place = alternatives, 0, np.arange(len(alternatives))
        return OutputTransforms(self.origin[place], self.strength[place], self.two_sided[place])

    def of_columns(self, columns: np.ndarray) -> OutputTransforms:
        return OutputTransforms(
            self.origin[columns], self.strength[columns], self.two_sided[columns]
        )

    def around(self, factors: np.ndarray) -> OutputTransforms:
        """Returns alternatives whose strengths are these multiples of the present ones."""
        ones = np.ones((len(factors), 1, 1))
        strength = factors[:, None, None] * self.strength
        return OutputTransforms(ones * self.origin, strength, ones * self.two_sided > 0)

    def apply(self, values: np.ndarray) -> np.ndarray:
        scaled_offsets = self.strength * (values - self.origin)
        if not self._has_two_sided:
            return np.asarray(np.log1p(scaled_offsets) / self.strength)
        np.log1p(scaled_offsets, where=~self.two_sided, out=scaled_offsets)
        return np.asarray(
            np.arcsinh(scaled_offsets, where=self.two_sided, out=scaled_offsets) / self.strength
        )

    def undo(self, scaled: np.ndarray) -> np.ndarray:
        return np.asarray(self.origin + self._inverted(scaled) / self.strength)

    def undo_with_derivatives(self, scaled: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        scaled_offsets = self._inverted(scaled)
        gradients = (
            np.where(self.two_sided, np.hypot(1, scaled_offsets), 1 + scaled_offsets)
            if self._has_two_sided
            else 1 + scaled_offsets
        )
        return self.origin + scaled_offsets / self.strength, gradients

    def _inverted(self, scaled: np.ndarray) -> np.ndarray:
        exponent = np.minimum(self.strength * scaled, _LARGEST_EXPONENT)
        scaled_offsets = np.expm1(exponent)
        if self._has_two_sided:
            np.sinh(
                np.maximum(exponent, -_LARGEST_EXPONENT), where=self.two_sided, out=scaled_offsets
            )
        return np.asarray(scaled_offsets)

    @cached_property
    def _has_two_sided(self) -> bool:
        return bool(self.two_sided.any())


@dataclass(frozen=True)
class ColumnTransform:
    """Holds the transforms that one response has chosen for its inputs and its values."""

    inputs: InputTransform | None
    outputs: OutputTransforms  #: Of one column.
    unit: float  #: What the values are divided by first.

    def apply(self, values: np.ndarray) -> np.ndarray:
        return self.outputs.apply(values[..., None] / self.unit)[..., 0]

    def undo(self, scaled: np.ndarray) -> np.ndarray:
        return self.unit * self.outputs.undo(scaled[..., None])[..., 0]
