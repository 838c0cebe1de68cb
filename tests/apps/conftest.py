import dataclasses

import numpy as np
import pytest

import samples
from ringwave._apps.command import main


@dataclasses.dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def ringwave(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and checks its status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("RINGWAVE_DEBUG", raising=False)

    def run(*arguments, fails=False):
        outcome = Outcome(main([str(argument) for argument in arguments]), *capsys.readouterr())
        assert bool(outcome.status) == fails, outcome.err
        return outcome

    return run


@pytest.fixture
def study(tmp_path):
    """Three slices 0.5 mm apart at two wavelengths. The blob's strength counts the sinograms from 1 to 6."""
    signals = np.arange(1, 7).reshape(3, 2, 1, 1) * samples.sinogram("thin-slice").astype(np.float32)
    heights = {"Z-POS": np.repeat([[50.0], [50.5], [51.0]], 2, axis=1)}
    return samples.write_patato(tmp_path / "study.hdf5", signals.astype(np.float32), **heights)
