"""The lower band edge moves only if the probe really lacks those frequencies."""

import numpy as np
import pytest
from scipy import special

import lit_bodies
import ringwave as rw
import scenes
import volumes

pytestmark = pytest.mark.filterwarnings("error:the probe passes")


def is_raised(scan, grid=None):
    return rw.calibrate(scan, grid, clean=True).band[0] > 1.01 * lit_bodies.USUAL_EDGE


def test_a_body_that_is_brightest_at_its_rim_keeps_its_centre():
    def light(distance):
        return np.where(distance < 5.5e-3, 0.55 * special.i0(380 * distance), 0.25 * special.i0(220 * distance))

    radii = np.linspace(13.75e-3, 0.55e-3, 25)
    steps = np.diff(light(radii - 0.275e-3), prepend=0)
    scene, scanner = scenes.Scene([*zip(0j * radii, radii, steps, strict=True)]), scenes.ring(256, 270)
    scan = rw.Scan(signals=scenes.noisy(scene.signals(scanner), 0.02, np.random.default_rng(0)), scanner=scanner)
    image = rw.reconstruct(scan, lit_bodies.GRID, "tv", clean=True)
    assert lit_bodies.LitBody(scan, scene, 0j, radii[0], "the full band").worst_ring(image) < 0.1


@pytest.mark.parametrize("number", range(0, 12, 2))
def test_the_full_band_gives_every_ring_of_a_lit_body(number):
    body = lit_bodies.body(3, number)
    assert body.worst_ring(rw.reconstruct(body.scan, lit_bodies.GRID, "tv")) < 0.1


@pytest.mark.parametrize("kind", ["balls", "discs"])
def test_small_things_do_not_move_the_edge_of_a_full_band(kind):
    rng, scanner = np.random.default_rng(4), scenes.ring(128, 270)
    signals = scenes.noisy(scenes.scene(kind, rng).signals(scanner), 0.05, rng)
    assert not is_raised(rw.Scan(signals=signals, scanner=scanner))


@pytest.mark.parametrize("corner", [150e3, 500e3])
@pytest.mark.parametrize("number", [0, 2])
def test_the_same_bodies_through_a_high_pass_move_it(number, corner):
    scan = lit_bodies.body(3, number).scan
    frequencies = np.fft.rfftfreq(2048, 1 / scan.scanner.sampling_rate)
    spectra = np.fft.rfft(np.asarray(scan.signals) - 30000.0, 2048) * frequencies**4 / (frequencies**4 + corner**4)
    with pytest.warns(UserWarning, match="the probe passes little below"):
        assert is_raised(scan.replace(signals=np.fft.irfft(spectra)[:, : scan.scanner.samples]))


@pytest.mark.parametrize("number", range(4))
def test_a_linear_probe_moves_it(number):
    scanner, signals, _ = scenes.line_case(8, number)
    with pytest.warns(UserWarning, match="the probe passes little below"):
        rw.calibrate(rw.Scan(signals=signals, scanner=scanner), clean=True)


def test_a_hollow_ball_does_not_move_it():
    positions = 40.5e-3 * volumes.spiral(256, 0)
    scanner = rw.Scanner3D(positions=positions, sampling_rate=5e6, samples=256, speed_of_sound=1500)
    signals = volumes.blob_signals([(1e-3, 0, 0, 1.2e-3, 1), (1e-3, 0, 0, 0.9e-3, -0.9)], scanner)
    scan = rw.Scan(signals=scenes.noisy(signals, 0.02, np.random.default_rng(0)), scanner=scanner)
    assert not is_raised(scan, rw.Grid3D(shape=(24, 24, 24), voxel_size=5e-4))
