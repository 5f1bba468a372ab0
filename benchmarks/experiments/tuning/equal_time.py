"""Studies that all get the same time, with trials' costs known and not."""

from __future__ import annotations

from dataclasses import replace

from benchmarks.experiments.base import Experiment
from benchmarks.tuning import plan
from benchmarks.tuning.timed import measure_timed

MOST_TRIALS = 200
_OWN = {"lcbench": 3, "xgboost": 3, "rpart": 3, "hpolib": 6, "nb201": 6}
#: The gain from knowing the costs is small beside the scatter of runs.
_MANY = {family: 4 * count for family, count in _OWN.items()}
_EQUAL, _DEAREST = ({"lcbench": n_seeds, "xgboost": n_seeds} for n_seeds in (1, 10))

EXPERIMENT = Experiment(
    measure_timed,
    [
        replace(run, budget=MOST_TRIALS)
        for run in [
            *plan.tuning_runs("own", ["TPE", "BlendSearch", "CFO"], seeds=_OWN),
            *plan.tuning_runs("own", ["Cost", "Surrogate"], seeds=_MANY),
            *plan.tuning_runs("equal", ["Cost", "Surrogate"], seeds=_EQUAL),
            *plan.tuning_runs("dearest", ["Cost", "Surrogate"], seeds=_DEAREST),
        ]
    ],
)
