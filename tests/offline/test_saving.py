"""No file is overwritten that holds something which the new one lacks."""

import errno
import os
import shutil

import openpyxl
import pandas as pd
import pytest

from optuna_saea.offline import TableError, extend_table
from optuna_saea.offline.cli import main
from tests.offline.tables import BASE, HEADER, ROWS, save

pytestmark = pytest.mark.filterwarnings("ignore::optuna_saea.offline.TableWarning")
PROPOSALS = pd.DataFrame({"Temp": [61, 62], "Time": [8, 9]})


@pytest.fixture
def files(tmp_path):
    (table := tmp_path / "round1.csv").write_text(BASE)
    extend_table(table, PROPOSALS, copy := tmp_path / "round2.csv")
    return table, copy


def command(table, *flags):
    return main(["suggest", str(table), "--maximize", "Yield", *map(str, flags)])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("61,8,\n", "61,8,72\n"),
        ("61,8,\n", "61,8,failed\n"),
        ("61,8,\n", "61,8,,,cloudy\n"),
        ("61,8,\n", "63,8,\n"),
        ("62,9,\n", "62,9,\n10,1,\n"),
        ("20,5,31\n", "20,5,31\n20,5,31\n"),
        ("20,5,31\n", "20,5,33\n"),
        ("Temp", "\0"),
    ],
)
def test_an_edited_copy_is_kept_unless_forced(files, old, new):
    table, copy = files
    untouched = copy.read_text()
    copy.write_text(edited := untouched.replace(old, new))
    with pytest.raises(TableError, match=r"round2\.csv holds results.*--force"):
        extend_table(table, PROPOSALS, copy)
    assert copy.read_text() == edited
    extend_table(table, PROPOSALS, copy, force=True)
    assert copy.read_text() == untouched


def test_an_untouched_copy_is_replaced(files):
    table, copy = files
    table.write_text(BASE.replace("20,5,31", "20,5,33"))
    extend_table(table, PROPOSALS[:1] + 2, copy)
    assert copy.read_text() == table.read_text() + "63,10,\n"
    os.utime(copy)  # As a file is that was copied.
    extend_table(table, PROPOSALS[:1], copy)
    assert copy.read_text() == table.read_text() + "61,8,\n"
    table.write_text(BASE.replace("20,5,31\n", ""))
    with pytest.raises(TableError, match="would lack"):
        extend_table(table, PROPOSALS, copy)


def test_a_copy_whose_results_are_in_the_table_is_replaced(files):
    table, copy = files
    shutil.copy(copy, table)
    table.write_text(table.read_text().replace(",\n", ",70\n"))
    os.utime(copy)
    extend_table(table, PROPOSALS + 2, copy)
    assert copy.read_text().endswith("62,9,70\n63,10,\n64,11,\n")


@pytest.mark.parametrize(("sheet", "cell"), [("Sheet", "C12"), ("More", "A1")])
def test_a_workbook_with_more_on_any_sheet_is_kept(tmp_path, sheet, cell):
    save(table := tmp_path / "a.xlsx", [HEADER, *ROWS])
    extend_table(table, PROPOSALS, copy := tmp_path / "b.xlsx")
    (book := openpyxl.load_workbook(copy)).save(copy)
    extend_table(table, PROPOSALS, copy)
    (book[sheet] if sheet in book else book.create_sheet(sheet))[cell] = "=140/2"
    book.save(copy)
    with pytest.raises(TableError, match="would lack"):
        extend_table(table, PROPOSALS, copy)


@pytest.mark.parametrize("flag", ["-o", "--extend", "--plot"])
def test_no_option_overwrites_results(files, capsys, flag):
    table, other = files[0], files[0].with_name("a.svg" if flag == "--plot" else "a.csv")
    other.write_text(results := f"{BASE}61,8,72\n")
    assert command(table, "-o", table.with_name("new.csv"), flag, other) == 1
    assert f"{other} holds results" in capsys.readouterr().err
    assert (other.read_text(), table.with_name("new.csv").exists()) == (results, False)
    assert command(table, flag, other, "--force") == 0
    assert command(table, flag, other, "--seed", "1") == 0


def test_predictions_are_replaced_until_a_result_is_typed_over_one(files):
    table, output = files[0], files[0].with_name("next.csv")
    command(table, "-o", output)
    os.utime(output)
    assert command(table, "-o", output, "-n", "2") == 0
    output.write_text(output.read_text().rpartition(",")[0] + ",71.5\n")
    assert command(table, "-o", output, "-n", "2") == 1


def test_a_full_disk_leaves_the_old_file_whole(files, monkeypatch):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (table, copy), before = files, files[1].read_bytes()
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=r"No space left.*round2\.csv"):
        extend_table(table, PROPOSALS + 1, copy)
    assert (copy.read_bytes(), len(list(copy.parent.iterdir()))) == (before, 2)
