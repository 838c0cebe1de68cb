"""A small scanner, exact signals for it, and each format written the way that its own program writes it."""

import base64

import h5py
import numpy as np
import pytest

import oracle
import ringwave as rw

RADIUS, RATE, SPEED, SAMPLES = 10e-3, 10e6, 1480.0, 160
ANGLES = 2 * np.pi * np.arange(48) / 48
BLOB = (1.5e-3, -0.9e-3, 0.5e-3, 1.0)
GEOMETRY = {"radius": RADIUS, "detectors": len(ANGLES), "sampling_rate": RATE, "speed_of_sound": SPEED}
FLAGS = ["--radius", "10mm", "--detectors", "48", "--sampling-rate", "10MHz", "--speed-of-sound", "1480"]
GRID = rw.Grid(shape=(41, 41), pixel_size=0.15e-3)
GRID_FLAGS = ["--pixels", "41", "--pixel-size", "150um"]


def scanner(**changes):
    fields = {"radius": RADIUS, "angles": ANGLES, "sampling_rate": RATE, "samples": SAMPLES, "speed_of_sound": SPEED}
    return rw.Scanner(**fields | changes)


def positions(angles=ANGLES):
    return RADIUS * np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)


def sinogram(model="wave2d", angles=ANGLES, start_time=0.0, blob=BLOB):
    signals = oracle.blob_signals if model == "wave2d" else oracle.blob_slice_signals
    return signals([blob], RADIUS, angles, start_time + np.arange(SAMPLES) / RATE, SPEED)


def counts(frames=3, wavelengths=2, seed=0):
    """Numbers that are all different in practice, so that any mix-up of axes shows."""
    return np.random.default_rng(seed).integers(0, 2**16, (frames, wavelengths, len(ANGLES), SAMPLES), np.uint16)


def digitised(signals, seed=0):
    """As a scanner records them: on a drifting baseline that differs by channel, after a laser spike."""
    rng = np.random.default_rng(seed)
    offsets, slopes = rng.normal(0, 500, (2, signals.shape[-2], 1))
    values = 37500 + offsets + slopes * np.linspace(-1, 1, signals.shape[-1]) + 5000 * signals / np.abs(signals).max()
    values[..., :3] = 65535
    return values.round().astype(np.uint16)


def centroid(image, x, y):
    weights = np.where(image > 0.3 * image.max(), image - 0.3 * image.max(), 0)
    return (weights * x).sum() / weights.sum(), (weights * y[:, None]).sum() / weights.sum()


def write_ipasc(path, signals, points=None, name="{:010}", **meta):
    """Through pacfish. `signals` are in IPASC's own order."""
    points = positions() if points is None else points
    detectors = {name.format(index): {"detector_position": point} for index, point in enumerate(points)}
    acquisition = {"ad_sampling_rate": RATE, "speed_of_sound": SPEED, "sizes": np.array(signals.shape)} | meta
    device = {"general": {"num_detectors": len(points)}, "detectors": detectors}
    pacfish = pytest.importorskip("pacfish")
    pacfish.write_data(str(path), pacfish.PAData(signals, acquisition, device))
    return path


def as_ipasc(signals):
    return signals.transpose(2, 3, 1, 0)


def write_patato(path, signals, attributes=None, options=None, **datasets):
    with h5py.File(path, "w") as file:
        file.create_dataset("raw_data", data=signals, **options or {})
        file.attrs.update({"fs": RATE, "speedofsound": SPEED} if attributes is None else attributes)
        datasets = {"GEOMETRY": positions(), "wavelengths": 700.0 + 50 * np.arange(signals.shape[1])} | datasets
        file.update({name: values for name, values in datasets.items() if values is not None})
    return path


def write_scan(path, scan):
    """An rw.Scan of (frame, wavelength, detector, time), in PATATO's format."""
    count = scan.signals.shape[1]
    series = {"Z-POS": scan.slice_positions, "timestamp": scan.frame_times}
    tables = {name: np.repeat(each[:, None], count, 1) for name, each in series.items() if each is not None}
    tables |= {"Z-POS": 1e3 * tables["Z-POS"]} if "Z-POS" in tables else {}
    tables |= {} if scan.wavelengths is None else {"wavelengths": 1e9 * scan.wavelengths}
    attributes = {"fs": scan.scanner.sampling_rate, "speedofsound": scan.scanner.speed_of_sound}
    points = np.pad(scan.scanner.positions, ((0, 0), (0, 1)))
    return write_patato(path, np.asarray(scan.signals), attributes, GEOMETRY=points, POWER=scan.pulse_energy, **tables)


def write_ithera(folder, pulses, taken, planned=(700, 750), embedded=None, tags=None, offsets=None):
    """`pulses` is (pulse, detector, sample). `taken` has the wavelength of each, `tags` its run, z, repetition."""
    nanometres = 'unit="m" unit-modifier="n"'
    projections = "".join(
        "<PROJECTION>" + "".join(f"<VALUE>{value!r}</VALUE>" for value in point) + "</PROJECTION>"
        for point in positions().tolist()
    )
    frames = ""
    for index, wavelength in enumerate(taken):
        run, height, repetition = tags[index] if tags else (None, 50 + index // len(planned) / 2, None)
        numbers = f"<RUN>{run}</RUN><REPETITION>{repetition}</REPETITION>" if tags else ""
        offset = f"<IDOffset>{offsets[index]}</IDOffset>" if offsets else ""
        frames += (
            f'<DataModelScanFrame><Frame timestamp="{637371523560823431 + index * 10**6}"><Z-POS>{height}</Z-POS>'
            f"<WAVELENGTH {nanometres}>{wavelength}</WAVELENGTH><POWER>{1000 + index}</POWER>{numbers}</Frame>{offset}"
            "</DataModelScanFrame>\n"
        )
    response = "true" if embedded is None else base64.b64encode(embedded.astype("<f8").tobytes()).decode()
    folder.mkdir()
    (folder / f"{folder.name}.bin").write_bytes(pulses.astype("<u2").tobytes())
    (folder / f"{folder.name}.msot").write_text(
        f"""<?xml version="1.0" encoding="utf-8"?>
<DataModelMsotProject>
  <HARDWARE-DESC xmlns="Header_Schema">
    <SAMPLING-FREQUENCY unit="Hz" unit-modifier="M">10</SAMPLING-FREQUENCY>
    <FRAME-DESC>{projections}</FRAME-DESC>
  </HARDWARE-DESC>
  <MEASUREMENT-DESC xmlns="Header_Schema">
    <RECORDED-LENGTH>{SAMPLES}</RECORDED-LENGTH>
    <WAVELENGTHS>{"".join(f"<WAVELENGTH {nanometres}>{value}</WAVELENGTH>" for value in planned)}</WAVELENGTHS>
  </MEASUREMENT-DESC>
  <ScanNode><ScanFrames>{frames}</ScanFrames></ScanNode>
  <ImpulseResponse>{response}</ImpulseResponse>
</DataModelMsotProject>"""
    )
    return folder


def write_matlab_73(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            kind = "char" if isinstance(values, str) else "logical" if values.dtype == bool else "double"
            values = np.array([[*map(ord, values)]], np.uint16) if kind == "char" else values
            file[name] = values.T.astype(np.uint8 if kind == "logical" else values.dtype)
            file[name].attrs["MATLAB_class"] = np.bytes_(kind)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return path
