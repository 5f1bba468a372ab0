"""A cooling fin, sized on a coarse mesh first and then on a fine one."""

import numpy as np
import optuna

from optuna_saea import SurrogateSampler, recommend

CELLS = {"coarse": 6, "fine": 400}
CONDUCTIVITY, CONVECTION = 200.0, 60.0  # Of aluminium in moving air, in SI units.


def heat_shed(thicknesses, length, n_cells):
    """In watts for each metre of width, from a base 80 K above the air, by finite differences."""
    step = length / n_cells
    faces = np.interp(np.arange(n_cells) / n_cells, [0, 0.5, 1], thicknesses)
    conductances = CONDUCTIVITY * faces / step
    conductances[0] *= 2  # The base is half a cell away.
    outwards = np.append(conductances[1:], 0)
    system = np.diag(conductances + outwards + 2 * CONVECTION * step)
    system -= np.diag(conductances[1:], 1) + np.diag(conductances[1:], -1)
    warmth = np.linalg.solve(system, 80 * conductances[0] * np.eye(n_cells)[0])
    return 2 * CONVECTION * step * warmth.sum()


def objective(trial):
    mesh = trial.suggest_categorical("mesh", list(CELLS))
    length = trial.suggest_float("length", 0.02, 0.3)
    thicknesses = [trial.suggest_float(place, 2e-4, 8e-3) for place in ("base", "middle", "tip")]
    metal = length * np.dot(thicknesses, [0.25, 0.5, 0.25])
    return heat_shed(thicknesses, length, CELLS[mesh]) - 1e6 * metal


optuna.logging.set_verbosity(optuna.logging.WARNING)
study = optuna.create_study(sampler=SurrogateSampler(seed=0), direction="maximize")
for mesh in ["coarse"] * 40 + ["fine"] * 20:
    study.enqueue_trial({"mesh": mesh})
study.optimize(objective, n_trials=60)

best = recommend(study, fixed={"mesh": "fine"})
print(f"Worth {best.mean:.1f} on the fine mesh, with {best.params}")
