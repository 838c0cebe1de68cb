"""These functions describe a geometry in words, for the command's reports."""

from ringwave._geometry.plane import Detectors, Grid
from ringwave._geometry.space import Grid3D
from ringwave._geometry.units import show


def record(scanner: Detectors) -> str:
    """Describe how the detectors sample."""
    rate, start = show(scanner.sampling_rate, "Hz", 6), show(scanner.start_time, "s")
    return f"{scanner.samples} samples at {rate}, from {start} after the pulse"


def grid(pixels: Grid | Grid3D) -> str:
    """Describe a grid's size, and its centre and support unless they are the defaults."""
    parts = [f"{' x '.join(map(str, pixels.shape))} {pixels._cells} of {show(pixels.pixel_size, 'm')}"]
    if any(pixels.center):
        coordinates = [f"{axis} = {show(at, 'm')}" for axis, at in zip("xyz", pixels.center, strict=False)]
        parts.append(f"centred at {', '.join(coordinates)}")
    if pixels.support_radius:
        parts.append(f"within {show(pixels.support_radius, 'm')}")
    return ", ".join(parts)


def signals(shape: tuple[int, ...], dtype: object) -> str:
    """Describe the shape and the type of a scan's signals."""
    names = {2: "", 3: "frame, ", 4: "frame, wavelength, "}.get(len(shape), "..., ")
    return f"{' x '.join(map(str, shape))} ({names}detector, time) of {dtype}"
