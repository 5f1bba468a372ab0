"""Worker processes: `python -m tests.real_studies.workers JOB KIND FOLDER [N]`.

One process serves every sampler in turn, each in its own study, because starting Python is slow.
"""

import os
import signal
import sys
import time
from pathlib import Path

import optuna

from tests.helpers import SAMPLERS, grid, mixed, open_storage


def load(storage, cls):
    return optuna.load_study(study_name=cls.__name__, storage=storage, sampler=cls(seed=3))


def resume(storage, folder, n_trials):
    for cls in SAMPLERS:
        load(storage, cls).optimize(mixed, int(n_trials))


def share(storage, folder, n_trials):
    for cls in SAMPLERS:
        gate = Path(folder, cls.__name__)
        gate.mkdir(exist_ok=True)
        (gate / str(os.getpid())).touch()
        deadline = time.monotonic() + 120
        while len(list(gate.iterdir())) < 2 and time.monotonic() < deadline:
            time.sleep(0.005)
        load(storage, cls).optimize(grid, int(n_trials))


def die(storage, folder):
    for cls in SAMPLERS:
        study = load(storage, cls)
        study.optimize(grid, 2)
        study.ask().suggest_int("i", 0, 4)
    os.kill(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    job, kind, folder, *arguments = sys.argv[1:]
    {"resume": resume, "share": share, "die": die}[job](
        open_storage(kind, folder), folder, *arguments
    )
