"""The parts of the samplers' searches, and how each is switched off."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any
from unittest import mock

from optuna_saea.algorithms.base import Linear
from optuna_saea.algorithms.portfolio import (
    algorithm,
    constrained_search,
    context,
    front_search,
    limit_steps,
    local_search,
    models,
)
from optuna_saea.algorithms.shared import fallbacks, screening, search, startup
from optuna_saea.archive import hazards
from optuna_saea.study.feasibility import branches
from optuna_saea.surrogates.splines import responses

Switch = contextlib.AbstractContextManager[Any]


def _chance(table: dict[str, algorithm.Search], choice: str, chance: float) -> Switch:
    return mock.patch.dict(table, {choice: table[choice]._replace(chance=lambda _: chance)})


def _never(choice: str) -> Switch:
    return _chance(algorithm.ONE_OBJECTIVE, choice, 0)


_set = mock.patch.multiple

PARTS: dict[str, Switch] = {
    "local_ei": _chance(algorithm.ONE_OBJECTIVE, "global_ei", 1),
    "global_ei": _never("global_ei"),
    "centroid": _never("centroid"),
    "branch": _never("branch"),
    "swaps": _set(search, swaps=lambda *_: ()),
    "restarts": _set(algorithm.Portfolio, has_collapsed=lambda *_: False),
    "plateaus": _set(context, PLATEAU_SHARE=0),
    "noise": _set(context, NOISE_EVIDENCE=math.inf),
    "ripples": _set(context, RIPPLE_SHARE=0),
    "smooth start": _set(models, RIVAL_NUGGET=None),
    "outliers": _set(models, OUTLIER_HEIGHT=math.inf),
    "rotation": _set(models, LOCAL=replace(models.LOCAL, rotate=False)),
    "warp": _set(models, LOCAL=replace(models.LOCAL, offsets=(math.inf,))),
    "trust in reports": _set(models, LEAST_TRUST=0),
    "crowds of workers": _set(models, FEW_RUNNING=math.inf),
    "trust region": _set(local_search, RADIUS=1e9),
    "reach of the data": _set(local_search, REACH=math.inf),
    "exploring fronts": _set(front_search, EXPLORING_SHARE=0),
    "heavy tails": _set(front_search, HEAVY_TAIL=0),
    "constrained": _never("constrained"),
    "restoration": _never("step_back"),
    "ends of a front": _chance(algorithm.SEVERAL_OBJECTIVES, "constrained", 0),
    "infeasible iterates": _set(constrained_search, N_LATEST=0),
    "new descents": _set(constrained_search, _PATIENCE=Linear(10**6)),
    "margins": _set(constrained_search, _MARGIN_SHARE=0),
    "least radius": _set(limit_steps, LEAST_RADII=(1e-9, 1e-9)),
    "scales of responses": _set(responses, TRANSFORM_HANDICAP=math.inf),
    "specification for noise": _set(hazards, specifications_for_noise=lambda *_: []),
    "thinning of old trials": _set(hazards, _telling_rows=lambda *_: slice(None)),
    "oblique conditions": _set(branches, _MOST_OBLIQUE=0),
    "search for feasibility": _set(startup, _SEEKING_SHARE=0),
    "releases from bounds": _set(fallbacks, releases=lambda *_: ()),
    "stretched steps": _set(screening, _BROODS_UNDER_CONSTRAINTS=1, _STRETCHES=(1, 1)),
}


@contextlib.contextmanager
def without(names: Iterable[str]) -> Iterator[None]:
    with contextlib.ExitStack() as switches:
        for name in names:
            switches.enter_context(PARTS[name])
        yield
