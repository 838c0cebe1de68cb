"""Geometry in words, for the command's reports."""

from ringwave._geometry.space import Grid3D
from ringwave._geometry.units import show
from ringwave._geometry.values import Detectors, Grid


def record(scanner: Detectors) -> str:
    rate, start = show(scanner.sampling_rate, "Hz", 6), show(scanner.start_time, "s")
    return f"{scanner.samples} samples at {rate}, from {start} after the pulse"


def grid(pixels: Grid | Grid3D) -> str:
    center, cells = (
        (pixels.center, "voxels") if isinstance(pixels, Grid3D) else ((pixels.center_x, pixels.center_y), "pixels")
    )
    text = f"{' x '.join(map(str, pixels.shape))} {cells} of {show(pixels.pixel_size, 'm')}"
    if any(center):
        text += ", centred at " + ", ".join(
            f"{axis} = {show(at, 'm')}" for axis, at in zip("xyz", center, strict=False)
        )
    return text + (f", within {show(pixels.support_radius, 'm')}" if pixels.support_radius else "")


def signals(shape: tuple[int, ...], dtype: object) -> str:
    names = {2: "", 3: "frame, ", 4: "frame, wavelength, "}.get(len(shape), "..., ")
    return f"{' x '.join(map(str, shape))} ({names}detector, time) of {dtype}"
