"""What a study has shown of one parameter's distribution, which may change between trials."""

from __future__ import annotations

import functools

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

Numeric = FloatDistribution | IntDistribution


def kind_of(distribution: BaseDistribution) -> str:
    """Values of one name are comparable only within one kind."""
    if isinstance(distribution, CategoricalDistribution):
        return repr(distribution.choices)
    if isinstance(distribution, Numeric):
        return "numeric"
    raise TypeError(f"optuna_saea cannot sample a {type(distribution).__name__}.")


class Parameter:
    def __init__(self, distribution: BaseDistribution) -> None:
        self.last_number = -1
        self.latest = distribution
        self._spans: dict[Numeric, list[int]] = {}  # Each range's first and last trial.
        self._span: list[int] | None = None
        self._all: Numeric | None = None

    def record(self, number: int, distribution: BaseDistribution, is_latest: bool) -> None:
        """`is_latest` says that the distribution equals `latest`. Order does not matter."""
        span = self._span if is_latest else None
        if span is None and isinstance(distribution, Numeric):
            span = self._spans.setdefault(distribution, [number, number])
            self._all = distribution if self._all is None else _hull(self._all, distribution)
        if span is not None:
            span[:] = min(span[0], number), max(span[1], number)
        if number >= self.last_number:
            self.last_number, self._span = number, span
            self.latest = self.latest if is_latest else distribution

    def current(self) -> BaseDistribution:
        """The latest range, if the user changed it. If it depends on other parameters, and so
        keeps changing, the hull of the ranges in use."""
        if not isinstance(self.latest, Numeric):
            return self.latest
        return functools.reduce(_hull, self.other_ranges(), self.latest)

    def other_ranges(self) -> list[Numeric]:
        """Those in use beside the latest: they alternate with it, or each is used only once."""
        if len(self._spans) < 2 or self._all is None:
            return []
        if len(self._spans) > 50 or sum(first == last for first, last in self._spans.values()) > 2:
            return [self._all]
        in_use, since = [], self.last_number
        for distribution, (first, last) in sorted(self._spans.items(), key=lambda s: -s[1][1]):
            if last >= since:
                in_use.append(distribution)
                since = min(since, first)
        return in_use[1:]


def _hull(a: Numeric, b: Numeric) -> Numeric:
    """Of the class and scale of `a`, on the grid that both share."""
    if a == b or (a.log and b.low <= 0):
        return a
    low, high = min(a.low, b.low), max(a.high, b.high)
    step = a.step
    if step is not None:
        steps_apart = (a.low - b.low) / step
        step = step if step == b.step and abs(steps_apart - round(steps_apart)) < 1e-8 else None
    if isinstance(a, IntDistribution):
        return IntDistribution(
            max(int(low), 1) if a.log else int(low), int(high), a.log, int(step or 1)
        )
    return FloatDistribution(low, high, a.log, step)
