"""The manual's recipes run with no download on these small simulated studies, whose answers are known."""

import filecmp
import functools
import math
import tempfile
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from ringwave._geometry import phantoms
from ringwave._geometry.plane import Grid, Scanner
from ringwave._io import geometry
from ringwave._io.formats import ipasc
from ringwave._light.body import Body
from ringwave._light.cells import Cells
from ringwave._light.diffusion import Diffusion
from ringwave._operators import threads
from ringwave._study.unmix.absorbers import absorbers_at

_GRID = Grid(shape=(161, 161), pixel_size=1e-4)
_RING = Scanner.ring(detectors=192, radius=15e-3, sampling_rate=20e6, samples=384, speed_of_sound=1500)
_RADIUS = 7e-3  # of the animal
_ORGANS = (-0.43, 0.27), (0.44, 0.31)  # The showcase has a tumour and a kidney there, in units of its radius.
_MOLES = 5e-4  # of haemoglobin in a litre, where the showcase is 1
_WATER, _SCATTERING = 0.7, 1000.0  # the tissue's share of water, and its reduced scattering at 800 nm in 1/m
_DYE = {700: 300, 730: 800, 760: 1600, 800: 2400, 850: 300}  # by nanometres, as indocyanine green's is shaped


class _Frame(NamedTuple):
    tumour_so2: float = 0.4  # All other blood has 0.7.
    kidney_dye: float = 0.0
    shift: float = 0.0  # along y, in metres
    size: float = 1.0
    speed: float = 1500.0
    z: float = 0.0


def write(kind: str, folder: Path) -> list[Path]:
    """Write one study into a folder, and return its files. If one would replace another file, none is written."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".demo", dir=folder) as scratch:
        drafts = {folder / draft.name: draft for draft in _files(kind, Path(scratch))}
        for target, draft in drafts.items():
            if target.exists() and not filecmp.cmp(target, draft, shallow=False):
                raise ValueError(f"{target} exists and is another file: move it, or name another folder with -o")
        for target, draft in drafts.items():
            if not target.exists():
                draft.replace(target)
    return list(drafts)


def _files(kind: str, folder: Path) -> Iterator[Path]:
    """Write a study's files, which are the same to the byte each time, and yield their paths."""
    rng, scans = np.random.default_rng(0), dict[str, list[_Frame]]()
    if kind == "time-course":  # Oxygen is given at 10 s, the dye comes at 20 s, and every fourth frame is a breath.
        for frame in range(60):
            breath, dye = 5e-4 * (frame % 4 == 2), (frame >= 40) * np.exp((40 - frame) / 15)
            scans.setdefault("challenge", []).append(_Frame(0.4 if frame < 20 else 0.6, dye, breath))
    elif kind == "whole-body":
        sizes = np.sqrt(1 - np.linspace(-0.8, 0.8, 21) ** 2)
        scans["body"] = [_Frame(size=size, speed=1490.0 + index, z=5e-4 * index) for index, size in enumerate(sizes)]
    else:
        for group, so2 in (("control", 0.4), ("treated", 0.6)):
            scans |= {f"{group}_{number}": [_Frame(so2 + 0.02 * (number - 2))] * 3 for number in (1, 2, 3)}
    for name, frames in scans.items():
        yield _write_scan(folder / f"{name}.hdf5", frames, rng)
    np.save(folder / "organs.npy", sum(label * _organ(label, 0.12) for label in (1, 2)))
    yield folder / "organs.npy"
    if kind == "time-course":
        (folder / "dye.csv").write_text("nm,dye\n" + "".join(f"{nm},{value}\n" for nm, value in _DYE.items()))
        yield folder / "dye.csv"


def _organ(label: int, reach: float) -> NDArray[np.bool_]:
    (x, y), (center_x, center_y) = phantoms.offsets(_GRID, _RADIUS), _ORGANS[label - 1]
    return np.asarray(np.hypot(x - center_x, y[:, None] - center_y) < reach)


def _pressure(wavelengths: NDArray[np.float64], spectra: NDArray[np.float64], frame: _Frame) -> NDArray[np.float64]:
    """Return the absorption times the fluence, from the spectra of Hb, HbO2, the dye and water."""
    anatomy = phantoms.showcase(_GRID, frame.size * _RADIUS)
    body = Body(ndimage.binary_fill_holes(anatomy > 0.1), _GRID.pixel_size)
    tumour, kidney = (ndimage.gaussian_filter(1.0 * _organ(label, 0.28), 2) for label in (1, 2))
    so2 = 0.7 + (frame.tumour_so2 - 0.7) * tumour
    blood = math.log(10) * _MOLES * anatomy * np.stack([1 - so2, so2, frame.kidney_dye * kidney])
    absorption = 100 * np.tensordot(spectra, [*blood, _WATER * body.mask], 1)
    cells = Cells(body)
    models = [Diffusion(cells, each) for each in _SCATTERING * (wavelengths / 800e-9) ** -1.2]
    fluence = [model.in_tissue(each)[0] for model, each in zip(models, cells.means(absorption), strict=True)]
    return np.asarray(absorption * cells.on_pixels(np.array(fluence)))


def _write_scan(path: Path, frames: list[_Frame], rng: np.random.Generator) -> Path:
    absorbers = absorbers_at(1e-9 * np.array(list(_DYE)), [{"dye": list(_DYE.values())}, "water"])
    energies = rng.uniform(0.02, 0.04) * rng.normal(1, 0.05, (len(frames), len(_DYE)))
    engines = {each.speed: geometry.engine_from(_RING.replace(speed_of_sound=each.speed), _GRID) for each in frames}

    pressure_of = functools.lru_cache(1)(functools.partial(_pressure, absorbers.wavelengths, absorbers.spectra))

    def sinograms() -> Iterator[NDArray[Any]]:
        for frame, energy in zip(frames, energies, strict=True):
            at_rest = pressure_of(frame._replace(shift=0, speed=0, z=0))
            pressure = ndimage.shift(at_rest, (0, frame.shift / _GRID.pixel_size, 0), order=1)
            images = (pressure * energy[:, None, None]).astype(np.float32)
            yield from phantoms.with_noise(engines[frame.speed].run("forward", images, threads.count()), 0.1, rng)

    fields = {
        "uuid": str(uuid.uuid5(uuid.NAMESPACE_URL, f"ringwave:demo/{path.name}")),
        "acquisition_wavelengths": absorbers.wavelengths,
        "pulse_energy": energies,
        "measurement_timestamps": 0.5 * np.arange(len(frames)),
        "measurement_spatial_poses": np.array([(0, 0, frame.z, 0, 0, 0) for frame in frames]),
    }
    ipasc.write(path, sinograms(), len(frames), len(_DYE), _RING, _GRID, fields)
    return path
