"""The parts of a program. Each asks for parameters and returns its share of the loss."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

Ask = Callable[[str, BaseDistribution], Any]
#: From a way to ask, and whether the user's edit has been made.
Part = Callable[[Ask, bool], float]


class Parts:
    """Makes random parts. Small ones have grids of a few levels, and no floats."""

    def __init__(self, rng: np.random.Generator, small: bool) -> None:
        self._rng, self._small, self._count = rng, small, itertools.count()
        self.kinds: set[str] = set()

    def block(self, size: int, depth: int = 0) -> Part:
        kinds = ["number"] * 3 + ["choice", "above", "shares", "multiple", "by_choice", "curved"]
        kinds += ["branch", "branch", "layers", "threshold", "joint"] * (depth < 2)
        parts = [self.make(str(kind), depth) for kind in self._rng.choice(kinds, size)]
        return lambda ask, edited: sum(part(ask, edited) for part in parts)

    def make(self, kind: str, depth: int = 0) -> Part:
        self.kinds.add(kind)
        part: Part = getattr(self, f"_{kind}")(depth)
        return part

    def _name(self) -> str:
        # Names say nothing of the order of asking.
        return f"{self._rng.choice(list('abcdefgh'))}{next(self._count)}"

    def _bowl(self, low: float, high: float) -> Callable[[float], float]:
        target, weight = self._rng.uniform(-0.1, 1.1), 10 ** self._rng.uniform(-0.5, 0.5)
        return lambda value: float(weight * ((value - low) / (high - low) - target) ** 2)

    def _scale(self) -> tuple[Any, int]:
        """A kind of distribution, and a top for its range."""
        if self._small:
            return IntDistribution, int(self._rng.integers(2, 5))
        return (FloatDistribution, 1) if self._rng.random() < 0.65 else (IntDistribution, 20)

    def _children(self, depth: int) -> Part:
        return self.block(int(self._rng.integers(0, 2 if self._small else 3)), depth + 1)

    def _number(self, depth: int) -> Part:
        name, (kind, top) = self._name(), self._scale()
        if not self._small and self._rng.random() < 0.25:
            bowl = self._bowl(-5, 0)
            return lambda ask, _: bowl(math.log10(ask(name, FloatDistribution(1e-5, 1, log=True))))
        bowl = self._bowl(0, top)
        return lambda ask, _: bowl(ask(name, kind(0, top)))

    def _options(self) -> tuple[str, CategoricalDistribution, np.ndarray]:
        count = int(self._rng.integers(2, 4 if self._small else 5))
        return self._name(), CategoricalDistribution(range(count)), self._rng.uniform(0, 0.4, count)

    def _choice(self, depth: int) -> Part:
        name, options, costs = self._options()
        return lambda ask, _: float(costs[ask(name, options)])

    def _branch(self, depth: int) -> Part:
        name, options, costs = self._options()
        children = [self._children(depth) for _ in costs]
        return lambda ask, edited: costs[i := ask(name, options)] + children[i](ask, edited)

    def _layers(self, depth: int) -> Part:
        name, most = self._name(), 3 if self._small else 4
        layers, bowl = [self._number(depth) for _ in range(most)], self._bowl(0, most)

        def part(ask: Ask, edited: bool) -> float:
            count = ask(name, IntDistribution(1, most))
            return bowl(count) + sum(layer(ask, edited) for layer in layers[:count]) / count

        return part

    def _threshold(self, depth: int) -> Part:
        name, (kind, top), child = self._name(), self._scale(), self._number(depth)
        limit, bowl = self._rng.uniform(0.2, 0.8) * top, self._bowl(0, top)

        def part(ask: Ask, edited: bool) -> float:
            value = ask(name, kind(0, top))
            return bowl(value) + (child(ask, edited) if value > limit else 0.1)

        return part

    def _joint(self, depth: int) -> Part:
        (first, options, costs), second, child = self._options(), self._name(), self._number(depth)
        tests = [lambda a, b: a and b, lambda a, b: a or b > 1, lambda a, b: a != b]
        holds, bowl = tests[self._rng.integers(len(tests))], self._bowl(0, 2)

        def part(ask: Ask, edited: bool) -> float:
            a, b = ask(first, options), ask(second, IntDistribution(0, 2))
            return float(costs[a] + bowl(b) + (child(ask, edited) if holds(a, b) else 0.1))

        return part

    def _pair(self, follows: Callable[[Any, Any, int], BaseDistribution], reach: int = 1) -> Part:
        parent, child, (kind, top) = self._name(), self._name(), self._scale()
        bowls = self._bowl(0, top), self._bowl(0, reach * top)

        def part(ask: Ask, edited: bool) -> float:
            value = ask(parent, kind(0, top))
            return bowls[0](value) + bowls[1](ask(child, follows(kind, value, top)))

        return part

    def _above(self, depth: int) -> Part:
        if self._rng.random() < 0.5:
            return self._pair(lambda kind, value, top: kind(0, value))
        return self._pair(lambda kind, value, top: kind(value, top))

    def _curved(self, depth: int) -> Part:
        def follows(kind: Any, value: Any, top: int) -> Any:
            high = math.sqrt(top * top - value * value)
            return kind(0, int(high) if kind is IntDistribution else high)

        return self._pair(follows)

    def _multiple(self, depth: int) -> Part:
        parent, child, top = self._name(), self._name(), 3 if self._small else 12
        bowls = self._bowl(1, top), self._bowl(1, top * top)

        def part(ask: Ask, edited: bool) -> float:
            step = ask(parent, IntDistribution(1, top))
            return bowls[0](step) + bowls[1](
                ask(child, IntDistribution(step, top * step, step=step))
            )

        return part

    def _shares(self, depth: int) -> Part:
        kind, top = self._scale()
        shares = [(self._name(), self._bowl(0, top / 2)) for _ in range(2 if self._small else 3)]

        def part(ask: Ask, edited: bool) -> float:
            left, loss = top, 0.0
            for name, bowl in shares:
                share = ask(name, kind(0, left))
                left, loss = left - share, loss + bowl(share) / 4
            return loss

        return part

    def _by_choice(self, depth: int) -> Part:
        (parent, options, costs), child, (kind, top) = self._options(), self._name(), self._scale()
        lows, bowl = self._rng.integers(0, 3, len(costs)).tolist(), self._bowl(0, top + 2)

        def part(ask: Ask, edited: bool) -> float:
            i = ask(parent, options)
            return float(costs[i] + bowl(ask(child, kind(lows[i], lows[i] + top))))

        return part

    def _range_edit(self, before: tuple[int, int], after: tuple[int, int]) -> Part:
        name, (kind, top) = self._name(), self._scale()
        unit = 1 if self._small else top
        bowl = self._bowl(after[0] * unit, after[1] * unit)
        return lambda ask, edited: bowl(
            ask(name, kind(*(unit * end for end in (after if edited else before))))
        )

    def _widened(self, depth: int) -> Part:
        return self._range_edit((0, 1), (0, 3))

    def _narrowed(self, depth: int) -> Part:
        return self._range_edit((0, 3), (1, 2))

    def _moved(self, depth: int) -> Part:
        return self._range_edit((0, 1), (2, 3))

    def _gained(self, depth: int) -> Part:
        child = self._number(depth)
        return lambda ask, edited: child(ask, edited) if edited else 0.0

    def _lost(self, depth: int) -> Part:
        child = self._number(depth)
        return lambda ask, edited: 0.0 if edited else child(ask, edited)
