import warnings

import pytest

from optuna_saea.offline import TableWarning, study_from_table


class Loader:
    """Reads text as a file, and keeps the warnings."""

    def __init__(self, path):
        self.path, self.warnings = path, ""

    def __call__(self, content, **arguments):
        self.path.write_bytes(content.encode() if isinstance(content, str) else content)
        if not {"minimize", "maximize", "targets"} & arguments.keys():
            arguments["maximize"] = "Yield"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", TableWarning)
            study = study_from_table(self.path, **arguments)
        self.warnings = "\n".join(str(warning.message) for warning in caught)
        return study


@pytest.fixture
def read(tmp_path):
    return Loader(tmp_path / "table.csv")
