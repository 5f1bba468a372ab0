"""Pickles a release's public records and errors. To write its file, with that release installed:

python -c "from tests.samplers.pickles.make_records import write; write('0.5.0')"
"""

import base64
import contextlib
import pickle
import zlib
from pathlib import Path

import optuna
import pandas as pd

import optuna_saea as saea
from optuna_saea import offline, visualization


def path_of(release):
    return Path(__file__).with_name(f"{release}-records.txt")


def objective(trial):
    x = trial.suggest_float("x", 0, 1)
    y = trial.suggest_float("y", 0, 1)
    if hasattr(saea, "report_measures"):
        saea.report_measures(trial, {"width": x})
    return (x - 0.3) ** 2 + y


def error_of(call, *arguments):
    try:
        call(*arguments)
    except ValueError as error:
        return error
    raise AssertionError("The call must fail.")


def answers(study):
    made = []
    if hasattr(saea, "predict"):
        made += [saea.predict(study, {"x": 0.5, "y": 0.5}), saea.recommend(study)]
        made.append(error_of(saea.predict, optuna.create_study(), {"x": 0.5}))
    if hasattr(saea, "explain"):
        explanation = saea.explain(study)
        made += [explanation, *getattr(explanation, "limits", {}).values()]
        stop = saea.StopWhenSettled(patience=7, tolerance=0.001)
        with contextlib.suppress(RuntimeError):  # Only a running study can be stopped.
            stop(study, study.trials[-1])
        no_model = next(kind for kind in type(made[2]).__mro__ if kind.__name__ == "NoModelError")
        made += [stop, no_model("No model fits.")]
    if hasattr(saea, "Comparison"):
        explanation = saea.explain(study, baseline=0)
        made += [explanation, explanation.comparison, explanation.sensitivities[0]]
    return made


def records():
    study = optuna.create_study(sampler=saea.SurrogateSampler(seed=0))
    if hasattr(saea, "set_limits"):
        saea.set_limits(study, {"width": (0.4, None)})
    study.optimize(objective, 15)
    table = pd.DataFrame([trial.params | {"loss": trial.value} for trial in study.trials])
    table_study = offline.study_from_table(table, minimize="loss")
    return [
        *answers(study),
        visualization.trial_records(study)[-1],
        visualization.DashboardCallback(time_share=0.5),
        offline.predict_front(table_study, surrogate="rbf", n_generations=3, seed=0),
        offline.TableError("It is unreadable."),
        offline.TableWarning("It is guessed."),
    ]


def write(release):
    assert getattr(saea, "__version__", "0.1.0") == release
    # Text in the arrays of pandas 3 would need that version, and PyArrow, to be read.
    with pd.option_context("future.infer_string", False):
        made = {type(each).__name__: (pickle.dumps(each), str(each)) for each in records()}
    with path_of(release).open("xb") as file:
        file.write(base64.encodebytes(zlib.compress(pickle.dumps(made), 9)))
