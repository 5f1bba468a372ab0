"""Twelve simulators, each from its parameters to a curve. NaN stands for a run that fails."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import odeint
from scipy.linalg import eigh, expm
from scipy.special import expit, ndtr


class Simulator(NamedTuple):
    #: Takes the floats, and then the level if there is one.
    run: Callable[..., np.ndarray]
    #: Each float's range. It is on a log scale if it starts above zero.
    ranges: list[tuple[float, float]]
    #: The values of one more parameter: a range for an integer, or a tuple of choices.
    levels: range | tuple[str, ...] = ()

    @property
    def dim(self) -> int:
        return len(self.ranges) + bool(self.levels)


def _solve(slopes: Callable[..., list[float]], start: list[float], times: np.ndarray) -> np.ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        states, report = odeint(slopes, start, np.r_[0, times], mxstep=150, full_output=True)
    return np.asarray(states[1:] * (1 if "successful" in report["message"] else np.nan))


def epidemic(p: np.ndarray) -> np.ndarray:
    contact, onset, recovery, seeded, reported = p.tolist()

    def slopes(y: np.ndarray, _: float) -> list[float]:
        new = contact * y[0] * y[2]
        return [-new, new - onset * y[1], onset * y[1] - recovery * y[2]]

    return np.asarray(reported * _solve(slopes, [1, 0, seeded], np.arange(2.0, 122, 2))[:, 2])


def oscillator(p: np.ndarray) -> np.ndarray:
    """The frequency gives it several local minima."""
    t = np.linspace(0, 10, 100)
    return np.asarray(p[0] * np.exp(-p[1] * t) * np.cos(p[2] * t + p[3]) + p[4])


def dose_response(p: np.ndarray, link: str) -> np.ndarray:
    z = p[0] * np.log(np.logspace(-3, 2, 24) / p[1])
    shares = {"logit": expit(z), "probit": ndtr(z), "gompertz": np.exp(-np.exp(-z.clip(-30)))}
    return np.asarray(p[2] + p[3] * shares[link])


def peaks(p: np.ndarray) -> np.ndarray:
    """The model of NIST's Gauss1: two peaks on a decaying baseline."""
    x = np.arange(1.0, 251)
    first, second = (p[i] * np.exp(-(((x - p[i + 1]) / p[i + 2]) ** 2)) for i in (2, 5))
    return np.asarray(p[0] * np.exp(-p[1] * x) + first + second)


def _chain(links: np.ndarray) -> np.ndarray:
    """The stiffness of nodes in a row, with a link to a wall at each end."""
    return np.diag(links[:-1] + links[1:]) - np.diag(links[1:-1], 1) - np.diag(links[1:-1], -1)


def wall(p: np.ndarray) -> np.ndarray:
    """Heat spreads through twelve layers, each with its conductivity, from a source in each."""
    rates, modes = eigh(_chain(p))
    rises = (1 - np.exp(-np.outer([0.3, 1, 3, 10, 30], rates))) / rates
    return np.asarray((rises * modes.sum(axis=0)) @ modes.T).ravel()


def decays(p: np.ndarray) -> np.ndarray:
    """The model of NIST's Lanczos problems, whose terms the data can barely tell apart."""
    return np.asarray(np.exp(-np.outer(np.linspace(0, 1.15, 24), p[3:])) @ p[:3])


def reactions(p: np.ndarray) -> np.ndarray:
    """Four species in a row, with a rate each way between neighbours."""
    rates = np.diag(p[:3], -1) + np.diag(p[3:], 1)
    step, states = expm((rates - np.diag(rates.sum(axis=0))) / 2), [np.eye(4)[0]]
    for _ in range(20):
        states.append(step @ states[-1])
    return np.ravel(states[1:])


def predators(p: np.ndarray) -> np.ndarray:
    """Lotka and Volterra's cycles. A run fails if the prey passes 40."""
    a, b, c, d, *start = p.tolist()
    states = _solve(
        lambda y, _: [y[0] * (a - b * y[1]), y[1] * (d * y[0] - c)],
        start,
        np.arange(0.5, 10.5, 0.5),
    )
    return states.ravel() * (1 if states[:, 0].max() < 40 else np.nan)


def circuit(p: np.ndarray, n_stages: int) -> np.ndarray:
    """Gain and phase of a resonator and equal RC stages, of which only R times C shows."""
    gain, resistance, capacitance, resonance, quality, zero = p
    s = 1j * np.logspace(1, 5, 40)
    logarithm = np.log(gain * (1 + s / zero)) - n_stages * np.log(1 + s * resistance * capacitance)
    logarithm -= np.log(1 + s / (resonance * quality) + (s / resonance) ** 2)
    return np.r_[logarithm.real, logarithm.imag]


def growth(p: np.ndarray) -> np.ndarray:
    """The model of NIST's Rat43."""
    return np.asarray(p[0] / (1 + np.exp(p[1] - p[2] * np.arange(1.0, 16))) ** (1 / p[3]))


def springs(p: np.ndarray) -> np.ndarray:
    """Ten masses on ten springs, pulled at the free end, with damping in proportion."""
    squares, modes = eigh(_chain(np.r_[p[:10], 0]), np.diag(p[10:]))
    phases = np.outer(np.linspace(0.5, 25, 50), np.sqrt(squares))
    shares = (1 - np.exp(-0.3 * phases) * np.cos(phases)) / squares
    return np.asarray((shares * modes[-1]) @ modes.T).ravel()


def drug(p: np.ndarray) -> np.ndarray:
    """The concentration after one oral dose."""
    uptake, clearance, volume = p
    t, rate = np.array([0.25, 0.5, 1, 1.5, 2, 3, 5, 8, 12, 24]), clearance / volume
    return np.asarray(uptake / volume * (np.exp(-rate * t) - np.exp(-uptake * t)) / (uptake - rate))


DEVELOPMENT = {
    "epidemic": Simulator(epidemic, [(0.2, 2), (0.05, 1), (0.02, 0.3), (1e-5, 1e-2), (0.05, 1)]),
    "oscillator": Simulator(oscillator, [(0.2, 5), (0.03, 1), (0.5, 6), (-3, 3), (-1, 1)]),
    "dose_response": Simulator(
        dose_response, [(0.3, 4), (0.01, 10), (-1, 1), (0.3, 10)], ("logit", "gompertz", "probit")
    ),
    "peaks": Simulator(
        peaks,
        [(30, 300), (3e-3, 0.05), (30, 300), (40, 110), (8, 50), (30, 300), (130, 220), (8, 50)],
    ),
    "wall": Simulator(wall, [(0.2, 20)] * 12),
    "decays": Simulator(decays, [(0.05, 5.0)] * 3 + [(0.3, 30.0)] * 3),
}
PUBLISHED = {
    "reactions": Simulator(reactions, [(0.03, 10)] * 6),
    "predators": Simulator(predators, [(0.3, 3), (0.1, 2), (0.3, 3), (0.1, 2), (0.5, 5), (0.5, 5)]),
    "circuit": Simulator(
        circuit,
        [(0.1, 100), (1e2, 1e4), (1e-8, 1e-5), (1e2, 3e4), (0.3, 10), (1e2, 1e5)],
        range(1, 5),
    ),
    "growth": Simulator(growth, [(100, 2000), (1, 15), (0.2, 3), (0.3, 5)]),
    "springs": Simulator(springs, [(1.0, 10.0)] * 10 + [(0.1, 1.0)] * 10),
    "drug": Simulator(drug, [(0.1, 10), (0.3, 30), (3, 300)]),
}
