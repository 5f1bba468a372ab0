"""The two DE papers against SAHO, with 15 seeds and the papers' own tests.

It repeats the rows for D = 10 and up to 500 evaluations of SADE-ATDSC's Table II and of Update
success's Table 4. The other rows would take days, and their other rivals are not implemented here.
"""

from __future__ import annotations

from benchmarks.error_curves import measure_quality
from benchmarks.experiments.base import Experiment, cec2013_runs

BUDGET = 500

EXPERIMENT = Experiment(
    measure_quality,
    cec2013_runs(10, ["SAHO paper", "ATDSC paper", "UpdateSuccess paper"], 15, BUDGET),
)
