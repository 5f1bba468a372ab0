"""Small tables to start from."""

import openpyxl
from optuna.trial import TrialState

HEADER = ("Temp", "Time", "Yield")
ROWS = [
    (20, 5, 31),
    (40, 9, 48),
    (60, 7, 70),
    (80, 3, 55),
    (70, 4, 62),
    (30, 4, 32),
    (35, 6, 45),
    (75, 8, 69),
    (50, 2, 41),
    (55, 10, 66),
]


def text_of(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


BASE = text_of([HEADER, *ROWS])


def with_column(name, cells, first=False):
    """BASE with one more column, whose cells repeat as far as needed."""
    extra = [name, *(cells[at % len(cells)] for at in range(len(ROWS)))]
    lines = zip(extra, BASE.splitlines(), strict=True)
    return "".join(f"{cell},{line}\n" if first else f"{line},{cell}\n" for cell, line in lines)


def finished(study):
    return [(*t.params.values(), t.value) for t in study.get_trials(states=[TrialState.COMPLETE])]


def save(path, rows):
    if path.suffix == ".csv":
        path.write_text(text_of(rows))
        return
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(path)
