"""Simulate a noisy half ring, and compare the inverse, NNLS and TV. It needs no file.

The image shows the phantom and the three results side by side. --study instead writes the scans and the regions
for one of the manual's recipes into a folder. --volume shows a tree of vessels in a bowl.
"""

import argparse
import contextlib
import hashlib
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ringwave._apps import console

if TYPE_CHECKING:
    from PIL.Image import Image

    from ringwave._io.outputs.page import Page

_CHECKSUM = "ringwave demo"  # Under this key a figure holds the checksum of its pixels, by which it is known again.
_NOISE = 0.3
_PIXELS = 257
_RADIUS = 20e-3
_SPEED = 1500.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="OUT", type=Path, help="(default: demo.png, or this folder)")
    parser.add_argument("--study", choices=("time-course", "whole-body", "cohort"), help="write a study's scans")
    parser.add_argument("--volume", action="store_true", help="reconstruct a tree of vessels in a bowl of detectors")
    parser.add_argument("--device", metavar="cpu|cuda", default="cpu", help="where to compute (default: cpu)")


def run(args: argparse.Namespace) -> None:
    if args.study:
        from ringwave._apps import studies

        for path in studies.write(args.study, args.output or Path()):
            console.say("wrote", str(path))
    else:
        args.output = args.output or Path("demo.png")
        _check_output(args.output)
        page = _vessels_in_a_bowl(args) if args.volume else _compare_methods(args)
        _save(page.image(), args.output)
        console.say("wrote", str(args.output))


def _check_output(path: Path) -> None:
    """Refuse to replace any file but an unchanged figure from this command."""
    from PIL import Image

    from ringwave._io import outputs

    outputs.kind(path, [".png"])
    if not path.exists():
        return
    with contextlib.suppress(OSError), Image.open(path) as image:
        if image.info.get(_CHECKSUM) == _checksum(image):
            return
    raise ValueError(f"{path} exists and is another file: move it, or give another name with -o")


def _save(image: "Image", path: Path) -> None:
    from PIL.PngImagePlugin import PngInfo

    from ringwave._io import atomic

    texts = PngInfo()
    texts.add_text(_CHECKSUM, _checksum(image))
    with atomic.replacing(path) as draft:
        image.save(draft, "png", pnginfo=texts)


def _checksum(image: "Image") -> str:
    return hashlib.sha256(image.tobytes()).hexdigest()


def _vessels_in_a_bowl(args: argparse.Namespace) -> "Page":
    """Return the figure of vessels in a bowl. Their signals are closed forms, which no operator has made."""
    import numpy as np

    import ringwave as rw
    from ringwave._geometry import describe, phantoms, vessels
    from ringwave._io.outputs import figure, sheet

    rng, grid = np.random.default_rng(0), rw.Grid3D(shape=(96, 96, 96), voxel_size=1e-4, support_radius=4.8e-3)
    record: Any = {"sampling_rate": 20e6, "samples": 200, "speed_of_sound": _SPEED, "start_time": 8.3e-6}
    scanner, blobs = rw.Scanner3D(positions=_RADIUS * vessels.bowl(512), **record), vessels.tree(4.8e-3, 1.2e-4, rng)
    signals = phantoms.with_noise(vessels.signals_of(blobs, scanner).astype(np.float32), _NOISE, rng)
    volumes = {"phantom": (truth := vessels.volume_of(blobs, grid))}
    console.say("grid", describe.grid(grid))
    console.say("bowl", f"{scanner.detectors} detectors on a half sphere, {_NOISE:.0%} noise")
    for name, method in ("inverse", "inverse"), ("TV", "tv"):
        start, scan = time.perf_counter(), rw.Scan(signals=signals, scanner=scanner)
        volume = rw.reconstruct(scan, grid, method, device=args.device, clean=False)
        error = np.linalg.norm(volume - truth) / np.linalg.norm(truth)
        console.say(f"  {name}", f"error {100 * error:.3g}% in {time.perf_counter() - start:.1f} s")
        volumes[f"{name}: error {error:.0%}"] = volume
    panels = [each for name, one in volumes.items() for each in figure.projections(one, [grid.z, grid.y, grid.x], name)]
    heading = f"A tree of vessels over a half sphere, with {_NOISE:.0%} noise"
    return sheet.drawn(panels, heading, sheet.Style((0, 1.1)), columns=3)


def _compare_methods(args: argparse.Namespace) -> "Page":
    import numpy as np
    import torch

    import ringwave as rw
    from ringwave._geometry import describe, phantoms
    from ringwave._geometry.arrays import array_of
    from ringwave._imaging.methods.method import checked_device
    from ringwave._io.outputs import figure, sheet

    device = checked_device(args.device)
    grid = rw.Grid(shape=(_PIXELS, _PIXELS), pixel_size=2 * _RADIUS / (_PIXELS - 1), support_radius=0.98 * _RADIUS)
    record = {"radius": _RADIUS, "speed_of_sound": _SPEED, "sampling_rate": _SPEED / grid.pixel_size, "samples": 513}
    ring = rw.RingOperator(rw.Scanner.ring(detectors=360, **record), grid)
    half = rw.RingOperator(rw.Scanner.arc(detectors=181, first_angle=0, last_angle=np.pi, **record), grid)
    phantom = phantoms.showcase(grid, 0.9 * _RADIUS)

    def measure(topic: str, op: Any, signals: Any, method: Callable[[Any], Any]) -> tuple[Any, float]:
        signals = signals if device is None else torch.from_numpy(signals).to(device)
        op.inverse(signals), op(op.adjoint(signals))  # the plans are made once, and are not part of the time
        start = time.perf_counter()
        image = method(signals)
        image = image if device is None else image.cpu().numpy()
        seconds = time.perf_counter() - start
        error = float(np.linalg.norm(image - phantom) / np.linalg.norm(phantom))
        console.say(topic, f"error {100 * error:.3g}% in {1e3 * seconds:.1f} ms")
        return image, error

    console.say("grid", describe.grid(grid))
    console.say("full ring", f"{array_of(ring.scanner).in_words()}, no noise")
    measure("  inverse", ring, ring(phantom), ring.inverse)
    console.say("half ring", f"{array_of(half.scanner).in_words()}, {_NOISE:.0%} noise")
    noisy = phantoms.with_noise(half(phantom), _NOISE, np.random.default_rng(0))
    methods: dict[str, Callable[[Any], Any]] = {
        "inverse": half.inverse,
        "NNLS": lambda signals: rw.nnls(half, signals).image,
        "TV": lambda signals: rw.tv(half, signals).image,
    }
    results = {name: measure(f"  {name}", half, noisy, method) for name, method in methods.items()}
    images = [phantom, *(image for image, _ in results.values())]
    titles = ["phantom", *(f"{name}: error {error:.1%}" for name, (_, error) in results.items())]
    heading = f"The upper half of a ring, with {_NOISE:.0%} noise"
    edges = figure.edges_of(grid.x, grid.y, 0)
    panels = [sheet.Panel(image, edges, title) for image, title in zip(images, titles, strict=True)]
    return sheet.drawn(panels, heading, sheet.Style((-0.1, 1.1)), columns=4)
