"""Fits an epidemic to daily counts, with its errors and without, and draws both fits.

It needs the `tables` extra for Matplotlib, and writes calibration.png.
"""

import numpy as np
import optuna
from matplotlib.figure import Figure
from scipy.integrate import odeint

from optuna_saea import SurrogateSampler

DAYS, N_TRIALS = np.arange(60), 30


def simulate(contact, recovery, seeded, population):
    def slopes(state, _):
        susceptible, ill = state
        return [-contact * susceptible * ill, (contact * susceptible - recovery) * ill]

    return population * odeint(slopes, [1, seeded], DAYS)[:, 1]


measured = simulate(0.45, 0.12, 4e-4, 3_000) + np.random.default_rng(0).normal(0, 20, len(DAYS))


def objective(trial):
    curve = simulate(
        contact=trial.suggest_float("contact", 0.1, 2, log=True),
        recovery=trial.suggest_float("recovery", 0.02, 0.5, log=True),
        seeded=trial.suggest_float("seeded", 1e-5, 1e-2, log=True),
        population=trial.suggest_float("population", 500, 50_000, log=True),
    )
    errors = curve - measured
    trial.set_user_attr("errors", errors.tolist())
    return float(np.sqrt(np.mean(errors**2)))


optuna.logging.set_verbosity(optuna.logging.WARNING)
figure = Figure(figsize=(7, 4), layout="constrained")
axes = figure.subplots()
axes.plot(DAYS, measured, "k.", label="Measured")
for label, outputs in (('With outputs="errors"', "errors"), ("Without", None)):
    study = optuna.create_study(sampler=SurrogateSampler(outputs=outputs, seed=0))
    study.optimize(objective, N_TRIALS)
    axes.plot(DAYS, simulate(**study.best_params), label=label)
    print(f"{label}: a typical error of {study.best_value:.0f} cases, where the noise is 20.")
axes.set(title=f"The best fit after {N_TRIALS} trials", xlabel="Day", ylabel="Cases")
axes.legend(frameon=False)
figure.savefig("calibration.png", dpi=120)
print("Wrote calibration.png.")
