import math

import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ringwave as rw
import samples
from ringwave._geometry import units
from ringwave._io import geometry
from ringwave._io.options import Options, presets
from ringwave._io.scanner_file import request_from

RECORD = {"sampling_rate": 40e6, "samples": 2030, "speed_of_sound": 1500}
POINTS = np.array([[0.0405, 0.0], [0.0, 0.0405], [-0.0405, 0.0], [0.0243, -0.0324]])
ROWS = "0.0405,0\n0,0.0405\n-0.0405,0\n0.0243,-0.0324\n"


@pytest.mark.parametrize(
    ("parse", "text", "value"),
    [
        (units.length, "40.5 mm", 40.5e-3),
        (units.length, "75µm", 75e-6),
        (units.length, "−1,5mm", -1.5e-3),
        (units.length, "4.05e-2", 40.5e-3),
        (units.frequency, "40MHz", 40e6),
        (units.frequency, "40 mhz", 40e6),
        (units.duration, "1.5us", 1.5e-6),
        (units.speed, "1.468 mm/us", 1468),
        (units.angle, "270deg", 1.5 * math.pi),
        (units.angle, "-90°", -math.pi / 2),
        (units.angle, "1.5", 1.5),
    ],
)
def test_units(parse, text, value):
    assert parse("it", text) == value


@pytest.mark.parametrize(
    ("parse", "text", "cause"),
    [
        (units.length, "40MHz", "units m, cm, mm"),
        (units.length, "nan", "must be a number"),
        (units.length, "1e999", "finite"),
        (units.speed, "1,468", "decimals or thousands"),
        (units.angle, "90", "write 90deg"),
    ],
)
def test_bad_quantities(parse, text, cause):
    with pytest.raises(ValueError, match=cause):
        parse("it", text)


@given(st.integers(0, 2), st.floats(0.5, 6.28), st.integers(3, 40), st.integers(0, 99))
def test_a_circle_in_any_plane_about_any_centre(normal, span, count, seed):
    rng = np.random.default_rng(seed)
    angles = rng.permutation(rng.uniform(0, 7) + span * np.arange(count) / count)
    flat = 0.04 * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    scanner = rw.Scanner.from_positions(np.insert(flat, normal, 0, axis=1) + rng.normal(0, 0.05, 3), **RECORD)
    assert_allclose(scanner.positions, flat, atol=1e-10)


def test_positions_off_the_circle_are_refused_with_the_distance():
    points = samples.positions()
    points[7, 2] = 0.51e-3
    with pytest.raises(ValueError, match=r"detector 7 is 0\.499 mm from"):
        rw.Scanner.from_positions(points, **RECORD)
    assert rw.Scanner.from_positions(points, tolerance=1e-3, **RECORD).radius == pytest.approx(samples.RADIUS)
    with pytest.raises(ValueError, match="not on a circle"):
        rw.Scanner.from_positions(np.stack([np.linspace(-0.02, 0.02, 64), np.full(64, 0.01)], axis=1), **RECORD)


def test_pyoat_arrays(data):
    def scanner(name):
        return geometry.scanner_from(request_from(Options(positions=str(data / "pyoat" / name), **RECORD)).settings)

    ring = scanner("ringCup.mat")
    assert (ring.detectors, ring.radius) == (512, pytest.approx(40.73e-3))
    assert np.degrees(np.median(np.abs(np.diff(ring.angles)))) == pytest.approx(0.6758, abs=1e-3)
    assert scanner("multisegmentCup.mat").positions[72:192, 1] == pytest.approx(35.5e-3, abs=1e-4)  # its flat part


@pytest.mark.parametrize(
    ("name", "radius", "detectors", "first", "last"),
    [
        ("inVision 256", 40.5e-3, 256, -44.473, 224.473),
        ("acuity", 40e-3, 256, 27.906, 152.094),
        ("paper", 1, 360, 0, 359),
    ],
)
def test_each_preset_has_its_span(name, radius, detectors, first, last):
    scanner = geometry.scanner_from(presets.preset(name))
    assert (scanner.radius, scanner.detectors) == (radius, detectors)
    assert_allclose(np.degrees(scanner.angles[[0, -1]]), [first, last], atol=1e-3)


def positions_in(path):
    return geometry.scanner_from(request_from(Options(positions=str(path), **RECORD)).settings).positions


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        ROWS,
        ROWS.replace("\n", "\r\n\r\n"),
        ROWS.replace("\n", ",,\r"),
        ROWS.replace(",", ", "),
        "sep=;\nX;Y\n" + ROWS.replace(",", ";").replace(".", ","),
        ROWS.replace(",", "\t").replace(".", ","),
        "% from MATLAB\n" + ROWS.replace(",", "   "),
        'Ring of 4 elements, café\n\n"x","y"\n' + ROWS,
        "0,1\n" + ROWS,
        ",0,1\n" + "".join(f"{index},{row}\n" for index, row in enumerate(ROWS.split())),
        "".join(f"E{index},{row}\n" for index, row in enumerate(ROWS.split())),
        "y (mm),gain,x (mm)\n0,1,40.5\n40.5,2,0\n0,1,-40.5\n-32.4,7,24.3\n",
        "# x_µm y_µm\n40500 0\n0 40500\n-40500 0\n24300 -32400\n",
        "x,y\nmm,mm\n40.5,0\n0,40.5\n-40.5,0\n24.3,-32.4\n",
        "40.5 mm 0 mm\n0 mm 40.5 mm\n-40.5 mm 0 mm\n24.3 mm -32.4 mm\n",
        "0.0405,0,-0.0405,0.0243\n0,0.0405,0,-0.0324\n",
    ],
    ids=lambda text: repr(text[:14]),
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "p.csv").write_bytes(text.encode(encoding))
    assert_allclose(positions_in(tmp_path / "p.csv"), POINTS, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (ROWS.replace("-0.0405,0", "-0.0405,"), "line 3 should hold 2 numbers"),
        (ROWS.replace("0.0405,0", "0.0405,O", 1), "line 1 should hold 2 numbers"),
        (ROWS.replace("0.0243", "nan"), "finite.*detector 3"),
        ("x,y\n" + ROWS.replace("0.0405", "n/a", 1), "line 2 should hold 2 numbers"),
        (ROWS.replace("0.0405", "#DIV/0!", 1), "line 1 should hold 2 numbers"),
        ("x,y\n", "no line holds numbers"),
        ("40.5,0\n0,40.5\n-40.5,0\n24.31,-32.4\n", "millimetres, give `position_unit='mm'`"),
        ("x (mm),y (m)\n" + ROWS, "different units"),
    ],
)
def test_bad_tables(tmp_path, text, cause):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        positions_in(tmp_path / "p.csv")


def test_binary_tables(tmp_path):
    np.save(tmp_path / "p.npy", POINTS)
    scipy.io.savemat(tmp_path / "p.mat", {"fs": 4e7, "transducerPos": POINTS.T})
    samples.write_matlab_73(tmp_path / "p73.mat", transducerPos=POINTS)
    for path in tmp_path.iterdir():
        assert_allclose(positions_in(path), POINTS, atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "0,25\n1\n-0,5\n",
        "0.25 1 -0.5",
        "0.25, -0.1\n1, 0.0\n-0.5, 0.1",
        "0.25,1,-0.5",
        "t,v\n0,0.25\n1,1\n2,-0.5",
        "0,.25\n1,1\n2,-.5",
    ],
)
def test_impulse_responses_in_text(tmp_path, text):
    (tmp_path / "r.txt").write_text(text)
    np.save(tmp_path / "a.npy", samples.counts())
    scan = rw.load(tmp_path / "a.npy", impulse_response=tmp_path / "r.txt", **samples.GEOMETRY)
    assert_array_equal(scan.impulse_response, [0.25, 1, -0.5])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_flags_override_scanner_toml_which_overrides_the_file(tmp_path, encoding):
    (tmp_path / "lab").mkdir()
    np.savetxt(tmp_path / "lab/ring.txt", 1e3 * samples.positions(-samples.ANGLES))
    text = 'positions = "ring.txt"\nposition_unit = mm\n[record]\nstart_time = “1.5 µs”\nspeed_of_sound = 1510\n'
    (tmp_path / "lab/scanner.toml").write_text(text + 'band = ["50 kHz", 3e6]\n', encoding, newline="\r\n")
    path = samples.write_patato(tmp_path / "a.h5", samples.counts())
    scan = rw.load(path, scanner=tmp_path / "lab/scanner.toml", speed_of_sound=1520)
    assert (scan.scanner.start_time, scan.scanner.speed_of_sound, scan.scanner.sampling_rate) == (1.5e-6, 1520, 1e7)
    assert scan.settings["band"] == (5e4, 3e6)
    assert_allclose(scan.scanner.angles, -samples.ANGLES, atol=1e-12)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("raduis = 0.04", "did you mean radius"),
        ("radius = -1", "radius must be positive"),
        ("radius = true", "radius must be a real number"),
        ("radius: 4", "not valid TOML"),
        ("format = 2", "upgrade ringwave"),
        ("radius = 1\n[a]\nradius = 2", "twice"),
    ],
)
def test_bad_scanner_toml(tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(ValueError, match=rf"s\.toml: .*{cause}"):
        request_from(Options(), tmp_path / "s.toml")


@pytest.mark.parametrize(
    ("given", "shape", "size"),
    [({}, (333, 333), 75e-6), ({"pixels": (167, 100)}, (167, 100), 150e-6), ({"pixel_size": 5e-5}, (499, 499), 5e-5)],
)
def test_the_default_grid_keeps_its_width(given, shape, size):
    grid = geometry.grid_from(
        Options(**given), geometry.scanner_from(presets.preset("invision") | Options(speed_of_sound=1468))
    )
    assert (grid.shape, grid.pixel_size) == (shape, pytest.approx(size))


def test_a_keyword_of_degrees_is_doubted(tmp_path):
    np.save(tmp_path / "scan.npy", np.zeros((36, 400)))
    with pytest.warns(UserWarning, match="look like degrees"):
        rw.load(tmp_path / "scan.npy", angles=np.arange(0, 360, 10), radius=0.04, sampling_rate=1e7)
