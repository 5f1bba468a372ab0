import numpy as np
import pandas as pd
import pytest

from benchmarks.racing.clock import Clock
from benchmarks.report.tuning.racing import regrets


def test_regret_runs_from_the_lowest_loss_to_a_random_configurations():
    run = {"problem": "folds/svm/a", "seed": 0, "budget": 20}
    rows = [
        run | {"optimizer": "Random", "losses": [None] * 10 + [3.0] * 10, "median": 5.0},
        run | {"optimizer": "TPE", "losses": [9.0] * 19 + [1.0]},
    ]
    found = regrets(pd.DataFrame(rows), "losses").loc["folds/svm/a", 0]
    assert found.loc[1].tolist() == [100, 100]
    assert found.loc[20].tolist() == pytest.approx([50, 0])


def test_workers_take_the_same_turns_every_time():
    def turns():
        clock = Clock(3, np.random.default_rng(0))
        names = iter("abc")
        taken = []

        def work():
            name = next(names)
            for _ in range(5):
                clock.pass_a_run()
                taken.append(name)

        clock.run(work)
        return "".join(taken)

    assert turns() == turns()
    assert set(turns()[:6]) == set("abc")
