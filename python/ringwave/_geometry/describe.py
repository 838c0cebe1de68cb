"""Geometry in words, for the command's reports."""

from ringwave._geometry.units import show
from ringwave._geometry.values import Grid, Scanner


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
