"""Our defaults and the peers on BBOB. Instances 4 to 6 are kept out of all tuning."""

from __future__ import annotations

from benchmarks.error_curves import measure_quality
from benchmarks.experiments.base import Experiment, bbob_runs

PAPER_SAMPLERS = ["ATDSC", "UpdateSuccess", "SAEDA", "SAHO", "ELDRSAHO"]


BBOB_PEERS = ["GP", "PyBADS", "lq-CMA-ES", "DYCORS", "CMA-ES", "TPE"]


EXPERIMENT = Experiment(
    measure_quality,
    [
        *bbob_runs(["Surrogate", *BBOB_PEERS[1:]], [5, 10], [4, 5, 6]),
        *bbob_runs(PAPER_SAMPLERS, [5, 10], [4]),
        *bbob_runs(["Surrogate", *BBOB_PEERS[1:]], [20], [4]),
        *bbob_runs(["GP"], [5, 10, 20], [4]),
    ],
)
