"""The work that survey.py times. It uses only names that the manual of 0.2.0 shows, so any later release can run it."""

import ctypes
import functools
import os
import struct
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.optimize
import torch
from numpy.typing import NDArray

import ringwave as rw
import survey_inputs as inputs
import whole_job
from ringwave._geometry import vessels
from timing import best_time
from volume_speed import FEW, geometry

SIZES = {"small": (72, 96, 360), "large": (640, 768, 3000)}  # of a ring's scan: pixels, detectors and samples
PAIRS = 10  # A solver's floor is so many calls of the operator and of its adjoint.
FRAMES = 12
C_METHODS = {"balanced": 3, "tv": 2}


class Figures(NamedTuple):
    """The times are in seconds, and the error is the relative L2 one."""

    seconds: float
    floor: float
    error: float | None = None


def timed(call: Callable[[], object], seconds: float = 1.0) -> float:
    """Return the shortest time of a call. One that takes long is made only once, and a quick one many times."""
    first = best_time(call, 0, 1)
    return first if first > 5 * seconds else min(first, best_time(call, seconds, 1))


def moving(*arrays: Any) -> float:
    """Return the time that it takes to read or write these arrays once, which is half that of a copy."""
    copies = [np.array(array) for array in arrays]
    return (
        timed(lambda: [np.copyto(copy, np.asarray(array)) for copy, array in zip(copies, arrays, strict=True)], 0.1) / 2
    )


def calls(op: Any, method: str) -> float:
    """Return the time of the operator's calls that a method needs."""
    image, signals = np.ones(op.grid.shape, np.float32), np.ones(op.scanner.shape, np.float32)
    if method in ("tv", "nnls", "lpd", "pair"):
        return (1 if method == "pair" else PAIRS) * timed(lambda: op.adjoint(op(image)), 0.2)
    return timed(lambda: op.inverse(signals), 0.2)


def error_of(image: Any, truth: NDArray[Any]) -> float:
    return float(np.linalg.norm(np.asarray(image) - truth) / np.linalg.norm(truth))


def command(*arguments: object) -> Callable[[], object]:
    words = [str(Path(sys.executable).with_name("ringwave")), *map(str, arguments)]
    return lambda: subprocess.run(words, check=True, capture_output=True)


def written(scene: inputs.Scene, signals: NDArray[Any]) -> list[str]:
    """Write a scan into the working folder, and return the command's words for it."""
    positions = scene.scanner.positions
    np.save("signals.npy", signals)
    np.savetxt("positions.csv", 1e3 * positions, "%.9f", ",", header=",".join("xyz"[: positions.shape[1]]), comments="")
    record = f"--sampling-rate {scene.scanner.sampling_rate} --speed-of-sound {inputs.SPEED}"
    return ["signals.npy", "--positions", "positions.csv", "--position-unit", "mm", *record.split()]


def volume_by_command(scene_of: Callable[[], inputs.Scene]) -> Figures:
    """The floor is on the object's own ball, and the error on the voxels that the command chose."""
    import h5py

    scene = scene_of()
    scan = written(scene, inputs.as_counts(scene.signals))
    seconds = timed(command("reconstruct", *scan, "--method", "tv", "-o", "volume.h5"))
    with h5py.File("volume.h5") as file:
        volume, (x, y, z) = np.squeeze(file["images"]), (file[axis][()] for axis in "xyz")
    grid = rw.Grid3D(shape=volume.shape, voxel_size=x[1] - x[0], center=(x.mean(), y.mean(), z.mean()))
    truth = vessels.volume_of(scene.truth, grid) * 2e4 / np.abs(inputs.noisy(scene.signals)).max()
    ball = rw.Grid3D(
        shape=(64,) * 3, voxel_size=1.1e-4, center=tuple(scene.truth[:, :3].mean(0)), support_radius=3.5e-3
    )
    kind = rw.RayOperator if np.ptp(scene.scanner.positions[:, 2]) == 0 else rw.SphereOperator
    return Figures(seconds, calls(kind(scene.scanner, ball), "tv"), error_of(volume, truth))


def ball_by_tv() -> Figures:
    """It is the case of volume_speed.py."""
    (scanner, grid), rng = geometry(FEW, 200, is_ball=True), np.random.default_rng(200)
    blobs, op = vessels.tree(grid.support_radius, 1.2e-4, rng), rw.SphereOperator(scanner, grid, 1e-3)
    signals, found = inputs.noisy(vessels.signals_of(blobs, scanner), 0.2), []
    seconds = best_time(lambda: found.append(rw.tv(op, signals, progress=False).image), 0, 1)
    return Figures(seconds, calls(op, "tv"), error_of(found[0], vessels.volume_of(blobs, grid)))


def solver(method: str, sizes: tuple[int, int, int], response: Any = None, kind: Any = np.asarray) -> Figures:
    scene = inputs.ring(*sizes)
    op: Any = rw.RingOperator(scene.scanner, scene.grid)
    whole = op if response is None else rw.Measurement(scene.scanner, impulse_response=response) @ op
    solve = functools.partial(getattr(rw, method), whole, kind(inputs.noisy(whole(scene.truth))), progress=False)
    return Figures(timed(solve), calls(op, method), error_of(solve().image, scene.truth))


def reconstruct(method: str, sizes: tuple[int, int, int], is_measured: bool = True) -> Figures:
    """The time includes the calibration and the plans."""
    scene = inputs.ring(*sizes)
    signals = inputs.as_counts(scene.signals) if is_measured else inputs.noisy(scene.signals)
    scan = rw.Scan(signals=signals, scanner=scene.scanner)
    seconds = timed(lambda: rw.reconstruct(scan, scene.grid, method))
    return Figures(seconds, calls(rw.RingOperator(scene.scanner, scene.grid), method))


def line_by_command() -> Figures:
    """The time of the command on a tiny scan is taken off, as its start-up."""

    def seconds(scene: inputs.Scene) -> float:
        scan = written(scene, inputs.as_counts(scene.signals))
        return timed(command("reconstruct", *scan, "--method", "tv", "-o", "image.npy"), 3)

    start_up, whole = seconds(inputs.line(8, 100)), seconds(scene := inputs.line(128, 1400))
    grid = rw.Grid(shape=np.load("image.npy").shape, pixel_size=75e-6, center_y=0.0192)
    return Figures(whole - start_up, calls(rw.RayOperator(scene.scanner, grid), "tv"))


def two_speeds_frame() -> Figures:
    """It needs RINGWAVE_DATA. The floor is that of the ring's operator."""
    return Figures(whole_job.two_speeds_frame(), calls(whole_job.operator(), "tv"))


def unmix(frames: int, pixels: int, dyes: int = 0, kind: Any = np.asarray) -> Figures:
    """With dyes, the fit is the non-negative one."""
    images, wavelengths, spectra = inputs.coloured(frames, pixels, dyes)
    given, more = kind(images), {"spectra": spectra, "non_negative": True} if dyes else {}
    return Figures(timed(lambda: rw.unmix(given, wavelengths, **more)), moving(images, images[:, : 5 + dyes]))


def unmix_by_scipy(frames: int, pixels: int, dyes: int = 0) -> Figures:
    """The peer is NumPy's least squares, or SciPy's non-negative fit on a sample of the pixels. It gives no sO2."""
    columns = inputs.coloured(frames, pixels, dyes)[0].reshape(frames, 8, -1)
    spectra = np.random.default_rng(0).uniform(0.1, 1, (8, 2 + dyes)).astype(np.float32)
    if not dyes:
        return Figures(timed(lambda: [np.linalg.lstsq(spectra, frame) for frame in columns]), 0)
    some = columns[0].T[:2000]
    return Figures(
        timed(lambda: [scipy.optimize.nnls(spectra, each) for each in some]) * frames * pixels**2 / len(some), 0
    )


def both_passes(sizes: tuple[int, int, int]) -> Figures:
    scene = inputs.ring(*sizes)
    op, image = rw.RingOperator(scene.scanner, scene.grid), torch.tensor(scene.truth, requires_grad=True)
    return Figures(timed(lambda: op(image).sum().backward(), 2), calls(op, "pair"))


def operator(name: str, sizes: tuple[int, int, int], kind: Any = np.asarray) -> Figures:
    """The forward operator and the adjoint are timed together. A volume has a fifth as many voxels along each side."""
    scene = inputs.ring(*sizes)
    if name == "SphereOperator":
        scene = scene._replace(scanner=inputs.cup(sizes[1]).scanner)
        scene = scene._replace(grid=rw.Grid3D(shape=(sizes[0] // 5,) * 3, voxel_size=1e-4))
    op, image = getattr(rw, name)(scene.scanner, scene.grid), np.ones(scene.grid.shape, np.float32)
    given = kind(image)
    return Figures(timed(lambda: op.adjoint(op(given))), 2 * moving(image, op(image)))


def through_c(method: str, sizes: tuple[int, int, int]) -> Figures:
    """A frame goes through the C interface, which only passes it on to the C++ Reconstructor."""
    library, scene = ctypes.CDLL(os.environ["RINGWAVE_LIBRARY"]), inputs.ring(*sizes)
    scanner, grid, handle = scene.scanner, scene.grid, ctypes.c_void_p()
    status = library.ringwave_reconstructor_create(
        struct.pack("=4d2i", scanner.radius, scanner.sampling_rate, inputs.SPEED, 0, scanner.samples, 1),
        scanner.angles.ctypes,
        scanner.detectors,
        struct.pack("=2i4d", *grid.shape, grid.pixel_size, 0, 0, 0),
        struct.pack("=6d4i", *[0] * 6, C_METHODS[method], 0, 0, 2),
        *(None, 0, None, 0),
        ctypes.byref(handle),
    )
    frame, image = inputs.as_counts(scene.signals), np.empty(grid.shape, np.float32)
    given, made = (frame.ctypes, ctypes.c_size_t(frame.size)), (image.ctypes, ctypes.c_size_t(image.size))
    run = functools.partial(library.ringwave_reconstruct_u16, handle, *given, ctypes.c_double(1), *made)
    if status or run():
        raise RuntimeError("the library refused the scan")
    return Figures(timed(run), calls(rw.RingOperator(scanner, grid), method))


def study(words: str, sizes: tuple[int, int, int]) -> Figures:
    """A command takes twelve frames of two wavelengths. Its floor includes the start of Python and NumPy."""
    scene = inputs.ring(*sizes)
    signals = inputs.as_counts(np.broadcast_to(scene.signals, (FRAMES, 2, *scene.signals.shape)) * [[[1]], [[0.7]]])
    scan = [
        *written(scene, signals),
        "--wavelengths",
        "700nm,850nm",
        "--pixels",
        sizes[0],
        "--pixel-size",
        scene.grid.pixel_size,
    ]
    np.save("regions.npy", (scene.truth > 0.3) * 1 + (scene.truth > 0.9))
    name, *more = words.split()
    floor = timed(lambda: subprocess.run([sys.executable, "-c", "import numpy"], check=True))
    if name == "export":
        command("unmix", *scan, "--method", "inverse", "-o", "maps.h5")()
        return Figures(timed(command(name, "maps.h5", *more)), floor + moving(np.ones((FRAMES, *scene.grid.shape))))
    floor += 2 * FRAMES * calls(rw.RingOperator(scene.scanner, scene.grid), "tv" if "tv" in more else "inverse")
    return Figures(timed(command(name, *scan, *more)), floor)
