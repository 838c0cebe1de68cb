"""Signals as text, TIFF, raw numbers, MATLAB v4, and folders of these."""

import pickle

import numpy as np
import pytest
import scipy.io
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import ringwave as rw
import samples
from ringwave._io import table

COUNTS = samples.counts(3, 1)[:, 0]
SIGNALS = samples.sinogram()
TIMES = (np.arange(samples.SAMPLES) - 12) / samples.RATE
RING = {"radius": samples.RADIUS, "detectors": 48}


def read(path, **more):
    return np.asarray(rw.load(path, **samples.GEOMETRY | more).signals)


def lines(*columns, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@given(
    delimiter=st.sampled_from([",", ";", "\t", " ", ", "]),
    time_first=st.booleans(),
    whole=st.booleans(),
    header=st.sampled_from([None, "names", "numbers"]),
    leader=st.sampled_from([None, "names", "numbers"]),
    title=st.sampled_from(["", "Scan of 2020-10-01\n\n", "# fs = 1e7\n"]),
    ending=st.sampled_from(["\n", "\r\n", "\n\n"]),
)
def test_text_in_any_layout(tmp_path_factory, delimiter, time_first, whole, header, leader, title, ending):
    signals = COUNTS[0] if whole else SIGNALS
    rows = [list(map(str, row)) for row in (signals.T if time_first else signals).tolist()]
    if header:
        rows.insert(0, [f"ch{n}" if header == "names" else str(n) for n in range(len(rows[0]))])
    if leader:
        first = ["index"] * bool(header) + [f"r{n}" if leader == "names" else str(n) for n in range(len(rows))]
        rows = [[cell, *row] for cell, row in zip(first, rows, strict=False)]
    text = title + "".join(delimiter.join(row) + ending for row in rows)
    path = tmp_path_factory.mktemp("text") / "a.dat"
    path.write_text(text.replace(".", ",") if delimiter == ";" else text, newline="")
    found = read(path)
    assert_array_equal(found, signals)
    assert found.dtype.kind == "if"[not whole]


@pytest.mark.parametrize(("name", "unit", "digits"), [("Time (s)", 1, 4), ("t [µs]", 1e-6, 9), ("", 1, 9)])
def test_a_column_of_times_gives_the_rate_and_the_start(tmp_path, name, unit, digits):
    header = ",".join([name, *(f"CH{n}" for n in range(48))]) + "\n"
    times = [f"{time / unit:.{digits}g}" for time in TIMES]
    (tmp_path / "a.csv").write_text(header * bool(name) + lines(times, *SIGNALS.tolist()))
    (tmp_path / "side.csv").write_text("".join(",".join(map(str, row)) + "\n" for row in [TIMES, *SIGNALS]))
    for path in tmp_path.iterdir():
        scan = rw.load(path, **RING)
        assert (scan.scanner.sampling_rate, scan.scanner.start_time) == (1e7, pytest.approx(TIMES[0]))
        assert_array_equal(scan.signals, SIGNALS)


def test_a_missing_row_or_cell_is_an_error(tmp_path):
    rows = lines(TIMES, *SIGNALS.tolist()).splitlines(keepends=True)
    damaged = {"not evenly spaced": rows[:70] + rows[71:], "line 71 should hold 49": [*rows[:70], "1,2\n", *rows[71:]]}
    for cause, kept in damaged.items():
        (tmp_path / "a.csv").write_text("".join(kept))
        with pytest.raises(ValueError, match=cause):
            read(tmp_path / "a.csv")


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        ('"1,234.5","-12,345,678",(3.5),4-', [1234.5, -12345678, -3.5, -4]),
        ("1.234,5;1 234;1'234.5;0,123", [1234.5, 1234, 1234.5, 0.123]),
    ],
)
def test_numbers_as_spreadsheets_show_them(tmp_path, cells, values):
    (tmp_path / "a.csv").write_text(f"{cells}\n{cells}")
    assert_array_equal(table.read(tmp_path / "a.csv", "it", 99).values, [values] * 2)


def test_a_mark_that_may_be_for_thousands(tmp_path):
    (tmp_path / "a.csv").write_text("1,200;7\n950;8\n2,048;9")
    with pytest.raises(ValueError, match="decimals or thousands"):
        table.read(tmp_path / "a.csv", "it", 99)


def test_columns_follow_their_names(tmp_path):
    order = np.random.default_rng(0).permutation(48)
    header = ",".join([*(f"CH{n} (V)" for n in order), "time (s)"])
    (tmp_path / "a.csv").write_text(header + "\n" + lines(*SIGNALS[order].tolist(), TIMES))
    assert_array_equal(read(tmp_path / "a.csv"), SIGNALS)


@pytest.mark.parametrize("first", ["about 3", "n/a", "", "#REF!"])
def test_a_damaged_first_row_is_no_title(tmp_path, first):
    (tmp_path / "a.csv").write_text(lines([first, *SIGNALS[0, 1:].tolist()], *SIGNALS[1:].tolist()))
    with pytest.raises(ValueError, match="line 1 should hold 48"):
        read(tmp_path / "a.csv")


def test_blocks_join_without_a_seam(tmp_path, monkeypatch):
    monkeypatch.setattr("ringwave._io.table_cells._BLOCK_LETTERS", 3000)
    rows = lines(*COUNTS[0].tolist()).splitlines(keepends=True)
    (tmp_path / "a.csv").write_text("".join([*rows[:50], "# a note\n,,,\n", *rows[50:]]))
    assert_array_equal(read(tmp_path / "a.csv"), COUNTS[0])


@given(
    st.sampled_from(["int16", "uint16", ">i4", "float32", "float64_be", "double"]), st.integers(0, 99), st.booleans()
)
def test_raw_numbers(tmp_path_factory, dtype, header, several):
    signals = (COUNTS if several else COUNTS[0]) // 2
    path = tmp_path_factory.mktemp("raw") / "a.bin"
    path.write_bytes(b"PK"[:header].ljust(header) + signals.astype({"float64_be": ">f8"}.get(dtype, dtype)).tobytes())
    assert_array_equal(read(path, dtype=dtype, samples=160, header_bytes=header), signals)


def test_raw_numbers_need_their_keywords(tmp_path):
    COUNTS.tofile(tmp_path / "a.dat")
    for given_, cause in [
        ({}, "`dtype` and `samples`"),
        ({"dtype": "u2", "samples": 150}, "no whole number of sinograms"),
    ]:
        with pytest.raises(ValueError, match=cause):
            read(tmp_path / "a.dat", **given_)
    with pytest.raises(ValueError, match="a type such as int16"):
        read(tmp_path / "a.dat", dtype="O", samples=160)


@given(st.sampled_from(["f8", "f4", "i2", "u1"]), st.booleans())
def test_matlab_version_4(tmp_path_factory, dtype, time_first):
    path, signals = tmp_path_factory.mktemp("v4") / "a.mat", (COUNTS[0] % 100).astype(dtype)
    others = {"note": "text", "spectrum": np.ones((48, 9)) * 1j, "dt": 1e-7}
    scipy.io.savemat(path, others | {"A": signals.T if time_first else signals}, format="4")
    scan = rw.load(path, **RING)
    assert_array_equal(scan.signals, signals)
    assert scan.scanner.sampling_rate == 1e7


@given(st.sampled_from(["u2", "f4"]), st.sampled_from(["plain", "big", "zlib", "pages", "tiff_lzw", "packbits"]))
def test_tiff(tmp_path_factory, dtype, how):
    path, signals = tmp_path_factory.mktemp("tiff") / "a.tif", COUNTS.astype(dtype)
    if how == "pages":
        for page in signals:
            tifffile.imwrite(path, page, append=True)
    elif how in ("tiff_lzw", "packbits"):
        first, *rest = map(Image.fromarray, signals)
        first.save(path, compression=how, save_all=True, append_images=rest)
    else:
        options = {"big": {"byteorder": ">"}, "zlib": {"compression": "zlib"}}.get(how, {})
        tifffile.imwrite(path, signals, photometric="minisblack", **options)
    assert_array_equal(read(path), signals)


def beside_the_numbers(trace):
    """Tektronix's older scopes write their header to the left of the first rows."""
    notes = ["Record Length,1.6e+02", "Sample Interval,1e-07", "Trigger Point,12", ",", "Source,CH1"]
    return lines(notes + [","] * 155, [""] * 160, TIMES, trace, [""] * 160)


SCOPES = {
    "Keysight": lambda trace: "x-axis,1\nsecond,Volt\n" + lines(TIMES, trace),
    "LeCroy": lambda trace: (
        "LECROYWR,1234,Waveform\nSegments,1,SegmentSize,160\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,01-Oct-2020 10:00:00,0\nTime,Ampl\n" + lines(TIMES, trace)
    ),
    "Tektronix": lambda trace: "Model,MSO54\nRecord Length,160\nGain,1\n\nTIME,CH1\n" + lines(TIMES, trace),
    "Tektronix TDS": beside_the_numbers,
    "no names": lambda trace: "Points;160\n" + lines(TIMES, trace, delimiter=";"),
    "Rigol": lambda trace: (
        "X,CH1,Start,Increment,\nSequence,Volt,-1.2e-06,1e-07\n" + lines(range(160), trace, [""] * 160)
    ),
    "bare": lambda trace: "Sample rate: 1e7\n" + lines(trace),
}


@pytest.mark.parametrize("scope", SCOPES)
def test_one_file_for_each_detector(tmp_path, scope):
    for index, trace in enumerate(SIGNALS.tolist()):
        (tmp_path / f"tek{index}.csv").write_text(SCOPES[scope](trace))
    for name in ("README.txt", "positions.csv", ".DS_Store", "._tek1.csv", "photo1.jpg"):
        (tmp_path / name).write_text("1,2")
    timed = scope not in ("Rigol", "bare")
    scan = rw.load(tmp_path, **RING if timed else samples.GEOMETRY)
    assert_array_equal(scan.signals, SIGNALS)
    assert_allclose([scan.scanner.sampling_rate, scan.scanner.start_time], [1e7, TIMES[0] * timed])


@given(st.sampled_from(["{}", "scan-{}", "f{:04}", "z_{}.5mm", "2020-10-01_{}"]), st.integers(0, 200))
def test_one_file_for_each_frame_in_natural_order(tmp_path_factory, name, first):
    folder = tmp_path_factory.mktemp("frames")
    for index, frame in enumerate(COUNTS):
        np.save(folder / f"{name.format(first + 5 * index)}.npy", frame.T)
    scan = pickle.loads(pickle.dumps(rw.load(folder, **samples.GEOMETRY)))
    assert_array_equal(scan.signals, COUNTS)
    assert_array_equal(scan.signals[1:, 5, ::3], COUNTS[1:, 5, ::3])


def test_names_with_signed_angles_and_with_frames(tmp_path):
    for frame, detector in np.ndindex(3, 48):
        COUNTS[frame, detector].tofile(tmp_path / f"frame{frame}_{7.5 * detector - 180:g}deg.bin")
    assert_array_equal(read(tmp_path, dtype="uint16", samples=160), COUNTS)


def test_a_folder_that_does_not_add_up(tmp_path):
    for index in (1, 2, 3, 5):
        np.save(tmp_path / f"a{index}.npy", COUNTS[0, :, : 100 if index == 3 else None])
    with pytest.warns(UserWarning, match="skip after 3"), pytest.raises(ValueError, match=r"a3\.npy: its shape"):
        read(tmp_path)
    for index in range(4):
        np.save(tmp_path / f"b{index}.npy", COUNTS[0])
    with pytest.raises(ValueError, match="two series"):
        read(tmp_path)
