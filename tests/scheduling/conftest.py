from types import SimpleNamespace

import pytest

from tests.support.commands import files_in, mcstudy, write_study
from tests.support.studies import short_bouc_wen


@pytest.fixture(scope="session")
def long_study(tmp_path_factory):
    """A study of 40 chunks that lasts long enough to be disturbed, and the store that it gives when it is not."""
    folder = tmp_path_factory.mktemp("undisturbed")
    table = short_bouc_wen(filters=["ekf", "dukf"], realizations=790, sweep={"guess.nu.mean": [2.5, 3]})
    arguments = ["run", write_study(folder, table), "--backend", "cpu", "--chunk-size", 40, "--out"]
    mcstudy(*arguments, folder / "out")
    return SimpleNamespace(arguments=arguments, files=files_in(folder / "out"))
