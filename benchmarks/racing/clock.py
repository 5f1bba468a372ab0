"""Workers that take turns on a simulated clock, so that a parallel study is repeatable."""

from __future__ import annotations

import heapq
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np


class Clock:
    def __init__(self, n_workers: int, rng: np.random.Generator) -> None:
        self._n_workers = n_workers
        self._rng = rng
        self._now = 0.0
        self._waiting: list[tuple[float, threading.Event]] = []

    def run(self, work: Callable[[], None]) -> None:
        """Each worker calls `work` once."""
        if self._n_workers == 1:
            return work()
        starts = [threading.Event() for _ in range(self._n_workers)]
        self._waiting = [(1e-9 * place, start) for place, start in enumerate(starts)]

        def in_turn(start: threading.Event) -> None:
            start.wait()
            try:
                work()
            finally:
                self._wake_the_next()

        with ThreadPoolExecutor(self._n_workers) as pool:
            results = pool.map(in_turn, starts)
            self._wake_the_next()
            list(results)

    def pass_a_run(self) -> None:
        """Lets the others work for as long as one run takes, which is log-normal."""
        if self._n_workers > 1:
            turn = threading.Event()
            heapq.heappush(self._waiting, (self._now + self._rng.lognormal(0, 0.5), turn))
            self._wake_the_next()
            turn.wait()

    def _wake_the_next(self) -> None:
        if self._waiting:
            self._now, turn = heapq.heappop(self._waiting)
            turn.set()
