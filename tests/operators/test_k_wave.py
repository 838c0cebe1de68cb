"""Signals from k-wave-python, whose time stepping knows nothing of our method. `.ci/neighbours` installs it."""

import contextlib
import importlib.util
import sys
from unittest import mock

import numpy as np
import pytest

import ringwave as rw
from geometries import relative_error
from volumes import blob_volume


@pytest.fixture
def kwave():
    """Its import ends by downloading compiled solvers. Only its Python one is needed, so that last step is declined."""
    if (spec := importlib.util.find_spec("kwave")) is None:
        pytest.skip("k-wave-python is not installed")
    sys.modules["kwave"] = package = importlib.util.module_from_spec(spec)
    with mock.patch("urllib.request.urlretrieve", side_effect=InterruptedError), contextlib.suppress(InterruptedError):
        spec.loader.exec_module(package)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_a_volumes_signals_are_k_waves(kwave):
    from kwave.kgrid import kWaveGrid
    from kwave.kmedium import kWaveMedium
    from kwave.ksensor import kSensor
    from kwave.ksource import kSource
    from kwave.kspaceFirstOrder import kspaceFirstOrder

    side, voxel, speed, rate, samples = 55, 1e-4, 1500.0, 40e6, 110
    steps = np.indices((side,) * 3) - side // 2
    on_sphere = (np.square(steps).sum(axis=0) == 25**2) & (steps[2] <= 5)  # These grid points lie exactly on it.
    whole = rw.Grid3D(shape=(side,) * 3, voxel_size=voxel)
    volume = blob_volume([(3e-4, -2e-4, 1e-4, 2.2e-4, 1), (-2e-4, 1e-4, -3e-4, 2.4e-4, 0.6)], whole)

    k_grid, source = kWaveGrid((side,) * 3, (voxel,) * 3), kSource()
    k_grid.setTime(samples, 1 / rate)
    source.p0 = volume.T.copy()  # k-Wave's axes are (x, y, z).
    options = {"backend": "python", "smooth_p0": False, "pml_size": 10, "quiet": True}
    theirs = kspaceFirstOrder(k_grid, kWaveMedium(sound_speed=speed), source, kSensor(mask=on_sphere), **options)["p"]

    positions = voxel * (np.argwhere(on_sphere) - side // 2)
    scanner = rw.Scanner3D(positions=positions, sampling_rate=rate, samples=samples, speed_of_sound=speed)
    grid, inner = whole.replace(shape=(31,) * 3), volume[12:-12, 12:-12, 12:-12]
    for kind in (rw.SphereOperator, rw.RayOperator):
        error = relative_error(kind(scanner, grid)(inner), theirs)
        print(f"{kind.__name__}: {error:.1e}")
        assert error < 1e-3
