"""Simulate a noisy half ring, and compare the inverse, NNLS and TV. It needs no file.

The picture shows the phantom and the three results side by side. --study instead writes the scans and the regions
for one of the manual's recipes into a folder.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ringwave._apps import console

_NOISE = 0.3
_PIXELS = 257
_RADIUS = 20e-3
_SPEED = 1500.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-o", "--output", metavar="OUT", type=Path, help="(default: demo.png, or this folder)")
    parser.add_argument("--study", choices=("time-course", "whole-body", "cohort"), help="write a study's scans")
    parser.add_argument("--device", metavar="cpu|cuda", default="cpu", help="where to compute (default: cpu)")


def run(args: argparse.Namespace) -> None:
    if args.study:
        from ringwave._apps import studies

        for path in studies.write(args.study, args.output or Path()):
            console.say("wrote", str(path))
    else:
        args.output = args.output or Path("demo.png")
        _compare_methods(args)


def _compare_methods(args: argparse.Namespace) -> None:
    import numpy as np
    import torch

    import ringwave as rw
    from ringwave._geometry import describe, phantoms
    from ringwave._geometry.arrays import array_of
    from ringwave._io import atomic, outputs
    from ringwave._io.outputs import figure, sheet
    from ringwave._pipeline.methods.method import checked_device

    outputs.kind(args.output, [".png"])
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
    with atomic.replacing(args.output) as draft:
        heading = f"The upper half of a ring, with {_NOISE:.0%} noise"
        edges = figure.edges_of(grid.x, grid.y, 0)
        panels = [sheet.Panel(image, edges, title) for image, title in zip(images, titles, strict=True)]
        sheet.drawn(panels, heading, sheet.Style((-0.1, 1.1)), columns=4).save(draft, ".png")
    console.say("wrote", str(args.output))
