"""The workbook loop, with a real spreadsheet program between the rounds."""

import itertools
import subprocess

import openpyxl
import pytest
from openpyxl.worksheet.table import Table
from optuna.trial import TrialState

from optuna_saea.offline import study_from_table
from optuna_saea.offline.cli import main
from tests.offline.tables import ROWS

pytestmark = [
    pytest.mark.integration,
    pytest.mark.filterwarnings("ignore::optuna_saea.offline.TableWarning"),
]


def recalculate(path):
    folder = path.parent / "saved"
    profile = f"-env:UserInstallation={(path.parent / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", folder, path]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    (folder / path.name).replace(path)


def extend(table, copy):
    return main(["suggest", str(table), "--maximize", "Yield", "-n", "3", "--extend", str(copy)])


def states(path):
    return [trial.state for trial in study_from_table(path, maximize="Yield").trials]


def test_two_rounds_keep_formulas_and_the_table(tmp_path):
    first, second, third = (tmp_path / f"round{n}.xlsx" for n in (1, 2, 3))
    sheet = (book := openpyxl.Workbook()).active
    sheet.append(["Run", "Temp", "Time", "Mass", "Yield"])
    for run, (temp, time, result) in enumerate([*ROWS, (None,) * 3, (None,) * 3], 1):
        sheet.append([run, temp, time, result and result / 50, f"=50*D{run + 1}"])
    sheet.add_table(Table(displayName="Runs", ref="A1:E13"))
    sheet["G2"], sheet["H2"] = "Best so far", "=MAX(Runs[Yield])"
    book.save(first)
    recalculate(first)

    assert extend(first, second) == 0
    recalculate(second)
    assert states(second) == [TrialState.COMPLETE] * 10 + [TrialState.RUNNING] * 3
    sheet = (book := openpyxl.load_workbook(second)).active
    sheet["D12"], sheet["D13"], sheet["D14"] = 1.3, 1.1, 1.5
    book.save(second)
    recalculate(second)
    filled = second.read_bytes()
    assert (extend(first, second), second.read_bytes()) == (1, filled)

    assert extend(second, third) == 0
    recalculate(third)
    assert states(third) == [TrialState.COMPLETE] * 13 + [TrialState.RUNNING] * 3
    sheet = openpyxl.load_workbook(third).active
    assert [(row[0], row[4]) for row in sheet.values][1:] == [
        (n, f"=50*D{n + 1}") for n in range(1, 17)
    ]
    assert (sheet.tables["Runs"].ref, sheet["H2"].value) == ("A1:E17", "=MAX(Runs[Yield])")
    assert openpyxl.load_workbook(third, data_only=True).active["H2"].value == 75


def test_three_rounds_from_an_empty_workbook(tmp_path):
    paths = [tmp_path / f"round{n}.xlsx" for n in range(4)]
    campaign = ["--campaign", str(tmp_path / "campaign.toml")]
    sheet = (book := openpyxl.Workbook()).active
    sheet.append(["Run", "Temp", "Solvent", "Mass", None, "Yield"])
    sheet["F2"] = "=50*D2"
    book.save(paths[0])
    recalculate(paths[0])
    options = ["--maximize", "Yield", "--range", "Temp=20:80", "--choices", "Solvent=oil,water"]
    assert main(["init", str(paths[0]), *options, "-o", campaign[1]]) == 0

    for table, copy in itertools.pairwise(paths):
        assert main(["suggest", str(table), *campaign, "-n", "4", "--extend", str(copy)]) == 0
        book = openpyxl.load_workbook(copy)
        for _, temp, solvent, mass, _, _ in list(book.active.rows)[-4:]:
            assert mass.value is None
            mass.value = 1.5 + (solvent.value == "water") / 4 - ((temp.value - 62) / 40) ** 2
        book.save(copy)
        recalculate(copy)
    rows = list(openpyxl.load_workbook(paths[-1]).active.values)[1:]
    assert [(row[0], row[5]) for row in rows] == [(n, f"=50*D{n + 1}") for n in range(1, 13)]
    study = study_from_table(paths[-1], campaign=campaign[1])
    assert [trial.state for trial in study.trials] == [TrialState.COMPLETE] * 12
    assert study.best_value > 87  # Of 87.5.
