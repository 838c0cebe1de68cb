"""Geometry in words, for the command's reports."""

import math

import numpy as np

from ringwave._geometry.extent import pivot
from ringwave._geometry.units import show
from ringwave._geometry.values import Grid, Scanner


def detectors(scanner: Scanner, plane: str = "xy", center: tuple[float, float] = (0, 0)) -> str:
    if scanner.radii is not None:
        facing = pivot(scanner)
        x, y = (
            show(round(value / scanner.radius, 3) * scanner.radius + 0, "m", 3) for value in (facing.real, facing.imag)
        )
        return f"{scanner.detectors} on no circle, facing ({x}, {y}) in their own {plane[0]}-{plane[1]} coordinates"
    text = f"{scanner.detectors} on a circle of radius {show(scanner.radius, 'm')}"
    degrees = np.degrees(np.unwrap(scanner.angles))
    steps = np.diff(degrees)
    if len(steps) and (steps.min() >= 0 or steps.max() <= 0):
        turn = "clockwise" if steps.sum() < 0 else "counter-clockwise"
        text += f", from {round(degrees[0], 2) + 0:g} to {round(degrees[-1], 2) + 0:g} deg {turn}"
    elif len(steps):
        text += ", in no order of angle"
    if plane != "xy":
        text += f", in the {plane[0]}-{plane[1]} plane"
    if math.hypot(*center) > 1e-4 * scanner.radius:
        x, y = (show(round(value / scanner.radius, 6) * scanner.radius + 0, "m") for value in center)
        text += f", about ({x}, {y}), which becomes the picture's origin"
    return text


def record(scanner: Scanner) -> str:
    rate, start = show(scanner.sampling_rate, "Hz", 6), show(scanner.start_time, "s")
    return f"{scanner.samples} samples at {rate}, from {start} after the pulse"


def grid(pixels: Grid) -> str:
    text = f"{pixels.shape[0]} x {pixels.shape[1]} pixels of {show(pixels.pixel_size, 'm')}"
    if pixels.center_x or pixels.center_y:
        text += f", centred at x = {show(pixels.center_x, 'm')}, y = {show(pixels.center_y, 'm')}"
    return text + (f", within {show(pixels.support_radius, 'm')}" if pixels.support_radius else "")


def signals(shape: tuple[int, ...], dtype: object) -> str:
    names = {2: "", 3: "frame, ", 4: "frame, wavelength, "}.get(len(shape), "..., ")
    return f"{' x '.join(map(str, shape))} ({names}detector, time) of {dtype}"
