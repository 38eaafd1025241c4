from pathlib import Path

import pytest

from mcstudy.experiment import generated


@pytest.mark.parametrize("changed", ["restoring_force/models.py", "engine/codegen.py", "model/builtin.py"])
def test_cached_models_are_dropped_when_the_code_behind_them_changes(changed, monkeypatch):
    version, read = generated._generator_version.__wrapped__, Path.read_bytes
    before = version()
    monkeypatch.setattr(Path, "read_bytes", lambda file: read(file) + b"#" * file.as_posix().endswith(changed))
    assert version() != before
