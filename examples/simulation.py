"""The lightest tube that bends little, by a simulation that is a program of its own.

It shows the three ways to rule designs out: `allowed` for what is known in advance, a constraint
for what the simulation measures, and an exception where it breaks down.
"""

import json
import subprocess
import sys

import optuna
from optuna.distributions import FloatDistribution

from optuna_saea import SurrogateSampler

# Stands in for your solver: a steel cantilever of 1 m under 1 kN, with sizes in mm.
SOLVER = """
import json, math, sys
outer, inner = map(float, sys.argv[1:])
if outer > 30 * (outer - inner) / 2:
    sys.exit("The wall has buckled.")
inertia = math.pi * (outer**4 - inner**4) / 64
area = math.pi * (outer**2 - inner**2) / 4
print(json.dumps({"kg": 7.85e-3 * area, "mm": 1e12 / (63e4 * inertia)}))
"""
SPACE = {"outer": FloatDistribution(20, 120), "inner": FloatDistribution(0, 120)}


def objective(trial):
    sizes = [str(trial.suggest_float(name, d.low, d.high)) for name, d in SPACE.items()]
    command = [sys.executable, "-c", SOLVER, *sizes]
    result = json.loads(subprocess.run(command, capture_output=True, check=True, timeout=60).stdout)
    trial.set_constraint("deflection", result["mm"] - 5)
    return result["kg"]


sampler = SurrogateSampler(
    seed=0, allowed=lambda params: params["inner"] <= params["outer"] - 2, search_space=SPACE
)
study = optuna.create_study(sampler=sampler)
study.optimize(objective, 60, catch=(subprocess.SubprocessError,))
failed = study.get_trials(states=[optuna.trial.TrialState.FAIL])
print(f"Lightest tube {study.best_value:.2f} kg at {study.best_params}; {len(failed)} runs failed")
