"""Numbers, labels, and the rows and columns that are neither experiments nor inputs."""

import datetime

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from optuna.trial import TrialState

from optuna_saea.offline import TableError, TableWarning, search_space, study_from_table
from optuna_saea.offline.sheets.numbers import MARKS, read_number
from optuna_saea.offline.sheets.quantities import Style
from tests.offline.tables import BASE, ROWS, finished, text_of, with_column

pytestmark = pytest.mark.filterwarnings("ignore::optuna_saea.offline.TableWarning")


def column_of(read, cells, **arguments):
    rows = [(cell, 3.5 + at) for at, cell in enumerate(cells)]
    study = read(text_of([("x", "Yield"), *rows], "\t"), **arguments)
    return [trial.params["x"] for trial in study.trials]


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ("(5)|(2.5)|3", [-5, -2.5, 3]),
        ("5-|2.5-|3", [-5, -2.5, 3]),
        ("\u20135|\u2212 2|+3", [-5, -2, 3]),
        ("($5)|-$2|$-3|$ (4)|$1,000.50", [-5, -2, -3, -4, 1000.5]),
        ("5 €|2,5 €|1.000,5 €", [5, 2.5, 1000.5]),
        ("USD 5|USD 7|USD 12", [5, 7, 12]),
        ("1 000|12\u202f500|1'250", [1000, 12500, 1250]),
        ("1,00,000|2,50,000.5|5", [1e5, 250000.5, 5]),
        ("1.2\u00d710^3|5x10-3|2·10⁻²|10^-4|1D2", [1200, 0.005, 0.02, 1e-4, 100]),
        ("1/2|1 3/4|¼|2½", [0.5, 1.75, 0.25, 2.5]),
        ("20 °C|-5°C|31 °C", [20, -5, 31]),
        ("5 mg|1 g|0.25 g", [5, 1000, 250]),
        ("2 drops|5 drops|3 drops", [2, 5, 3]),
        ("2mL/min|5mL/min|3mL/min", [2, 5, 3]),
        ("5 ± 0.2|7.5+/-1|~3", [5, 7.5, 3]),
        ("'5|'7|'12", [5, 7, 12]),
        ("31%|48 %|0|(2%)", [0.31, 0.48, 0, -0.02]),
        ("1:30|0:45|12:00", [90, 45, 720]),
        ("1:30:00|0:00:45|1 day, 0:00:01", [5400, 45, 86401]),
        ("1h30|45 min|2 h|1 h 5 min", [90, 45, 120, 65]),
        ("PT2M30S|PT45S|PT1H", [150, 45, 3600]),
        ("2 days|12 hours|1 week", [48, 12, 168]),
    ],
)
def test_a_usual_way_to_write_numbers(read, cells, values):
    assert column_of(read, cells.split("|")) == pytest.approx(values, rel=1e-12)


@pytest.mark.parametrize(
    ("cells", "row"),
    [
        ("31%|48%|70%|12", 5),
        ("31|48|70%|12", 2),
        ("31%|0.5|70%|12%", 3),
        ("5 mg|7 mg|2 ml", 4),
        ("$5|$7|€2", 4),
        ("1:30|2:00|45", 4),
        ("5|<0.1|<0.1|<0.2", 3),
        ("5|7|10-12", 4),
    ],
)
def test_a_cell_in_doubt_is_named(read, cells, row):
    with pytest.raises(TableError, match=rf"Row {row}, column 1 \('x'\) holds"):
        column_of(read, cells.split("|"))


@given(
    st.integers(-(10**7), 10**7),
    st.integers(0, 4),
    st.sampled_from(MARKS),
    st.sampled_from([("", ""), ("$", ""), ("", " mg"), ("", "%")]),
)
def test_a_written_number_reads_back(digits, decimals, mark, affixes):
    value, style = digits / 10**decimals, Style(mark, *affixes)
    found = read_number(style.write(value)).values[MARKS.index(mark)]
    assert found / (100 if style.is_percent else 1) == pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize(
    "labels",
    [
        "Li|Na|K",
        "+|-|-",
        "+|-|0|0|0",
        "Co|CO|Ni",
        "n/a|None|NA",
        "1a|2a|3b",
        "007|x|y|z|1.10",
        "70:30|50:50|30:70",
    ],
)
def test_labels_stay_as_typed(read, labels):
    cells = labels.split("|") * 2
    assert list(map(str, column_of(read, cells))) == cells


def test_words_in_another_letter_case_are_one_choice(read):
    assert column_of(read, ["Water", "oil", "water", "oil"]) == ["Water", "oil"] * 2
    assert "water as Water" in read.warnings


@pytest.mark.parametrize(
    ("cell", "state"),
    [
        ("", TrialState.RUNNING),
        ("PENDING", TrialState.RUNNING),
        ("tbd", TrialState.RUNNING),
        ("NaN", TrialState.RUNNING),
        ("failed", TrialState.FAIL),
        ("Error: leak", TrialState.FAIL),
    ],
)
def test_a_row_without_a_result_is_a_trial(read, cell, state):
    study = read(f"{BASE}65,9,{cell}\n")
    assert finished(study) == ROWS
    assert (study.trials[-1].state, study.trials[-1].params) == (state, {"Temp": 65, "Time": 9})
    assert "row 12" in read.warnings


def test_rows_of_labels_under_the_header_are_not_units(read):
    study = read("a,b,Yield\nx,u,\ny,u,failed\nx,v,1\ny,v,2\nz,u,3\n")
    assert len(study.trials) == 5


@pytest.mark.parametrize("row", ["Total,200,24,204", "Total,58,519", "Mean,5.8,51.9", "515,58,519"])
def test_a_summary_is_no_experiment(read, row):
    assert finished(read(f"{BASE}{row}\n")) == ROWS
    assert "Row 12" in read.warnings


def test_a_label_can_sound_like_a_summary(read):
    table = with_column("Pooling", ["min", *["none", "first"] * 4, "max"], first=True)
    assert len(read(f"{table}Average,53.1,5.9,52.8\n").trials) == 10


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        ("Notes", ["", "redo", "", "", ""], "is blank in 8 of 10 rows"),
        ("Seen", ["redo", "", "clear", ""], "is blank in 5 of 10 rows"),
        ("Comment", ["fine", "cloudy"], "holds notes"),
        (
            "Tube",
            [f"S-{n}" for n in (1, 2, 3, 3, 4, 5, 6, 7, 8, 9)],
            "has a different text in nearly",
        ),
        ("Sample", [11, 14, 14, 19, 20, 23, 31, 32, 40, 41], "looks like row numbers"),
        ("Status", ["done", "ok"], "holds the experiments' states"),
        ("When", ["2024-03-01", "2024-03-02"], "holds dates"),
        ("predicted Yield", [50.5, 60.25], "holds predictions"),
    ],
)
def test_a_column_that_is_no_input(read, name, cells, reason):
    assert finished(read(with_column(name, cells))) == ROWS
    assert f"({name!r}) {reason}" in read.warnings


def test_pasted_proposals_keep_the_old_rows(read):
    pasted = BASE.replace("Yield", "Yield,predicted Yield") + "66,9,71,70.9\n65,8,,71.3\n"
    assert finished(read(pasted)) == [*ROWS, (66, 9, 71)]
    with pytest.raises(TableError, match=r"Row 12, column 3.*read as measurements"):
        read(f"{BASE}Temp,Time,predicted Yield\n66,9,70.9\n")


def test_another_result_does_not_cost_the_running_rows(read):
    study = read(with_column("Purity", [0.5, 0.9, 0.7]) + "66,9,,\n65,8,,\n")
    assert list(search_space(study)) == ["Temp", "Time", "Purity"]
    assert [(temp, time, value) for temp, time, _, value in finished(study)] == ROWS
    assert [(trial.state, trial.params) for trial in study.trials[10:]] == [
        (TrialState.RUNNING, {"Temp": 66, "Time": 9}),
        (TrialState.RUNNING, {"Temp": 65, "Time": 8}),
    ]


@pytest.fixture
def book():
    book = openpyxl.Workbook()
    for row in [("Temp", "Time", "Yield", "Batch"), *ROWS]:
        book.active.append(row)
    return book


def test_a_merged_label_fills_its_rows(book, tmp_path):
    book.active["D2"], book.active["D6"] = "old", "new"
    book.active.merge_cells("D2:D5")
    book.active.merge_cells("D6:D11")
    book.save(tmp_path / "b.xlsx")
    study = study_from_table(tmp_path / "b.xlsx", maximize="Yield")
    assert [trial.params["Batch"] for trial in study.trials] == ["old"] * 4 + ["new"] * 6


def test_what_a_workbook_shows_counts(book, tmp_path):
    book.active["C3"] = "=C2+1"
    book.save(tmp_path / "b.xlsx")
    with pytest.warns(TableWarning, match="no value in row 3, but '#formula saved without"):
        study_from_table(tmp_path / "b.xlsx", maximize="Yield")
    for (cell,), row in zip(book.active["C2:C10"], ROWS, strict=False):
        cell.value, cell.number_format = row[2] / 100, "0%"
    book.save(tmp_path / "b.xlsx")
    with pytest.raises(
        TableError, match=r"Row 11, column 3.*holds 66, but other cells are like 31%"
    ):
        study_from_table(tmp_path / "b.xlsx", maximize="Yield")


def test_durations_in_a_data_frame():
    times = [datetime.timedelta(minutes=n) for n in (5, 90, 20)]
    study = study_from_table(pd.DataFrame({"t": times, "y": [1.5, 3, 2]}), minimize="y")
    assert [trial.params["t"] for trial in study.trials] == [300, 5400, 1200]
