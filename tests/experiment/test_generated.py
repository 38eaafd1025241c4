from pathlib import Path

import numpy as np
import pytest

from mcstudy.experiment import generated
from tests.support.studies import build, decay


@pytest.mark.parametrize("changed", ["restoring_force/models.py", "engine/codegen.py", "model/builtin.py"])
def test_cached_models_are_dropped_when_the_code_behind_them_changes(changed, monkeypatch):
    version, read = generated._generator_version.__wrapped__, Path.read_bytes
    before = version()
    monkeypatch.setattr(Path, "read_bytes", lambda file: read(file) + b"#" * file.as_posix().endswith(changed))
    assert version() != before


def test_an_envelope_shapes_a_synthetic_motion():
    def motion(**more):
        soil = {"kanai_tajimi": {"rms": 1, "frequency": 2, "damping": 0.6, **more}}
        table = decay(model__ode={"x": "u - a*x"}, inputs={"u": soil}, time={"dt": 0.1, "duration": 8})
        return build(table).experiment_at().signals[[0, 10, 20, 50, 70], 0]

    shaped = motion(envelope={"rise": 2, "strong": 3, "decay": 0.5})
    np.testing.assert_allclose(shaped / motion(), [0, 0.25, 1, 1, np.exp(-1)], atol=1e-12)
