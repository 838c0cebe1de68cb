"""This module makes a Scanner and a Grid from settings, with the checks that catch a wrong unit."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages, units
from ringwave._geometry.arrays import Ring, array_of
from ringwave._geometry.circle import Circle, allowed_miss, fit_circle, position_rows
from ringwave._geometry.layout import fills_space
from ringwave._geometry.medium import ASSUMED_SPEED, nominal_speed
from ringwave._geometry.plane import FrozenValue, Grid, Scanner
from ringwave._geometry.space import Grid3D, Scanner3D
from ringwave._geometry.units import show
from ringwave._io import memory, volume_geometry
from ringwave._io.options import Options
from ringwave._operators import engine

MOST_DETECTORS = 500_000
_BYTES_FOR_A_VALUE = (
    16  # A sinogram is held as it was read, and three times more while it is preprocessed and surveyed.
)
FEW_TURNS = 2.5  # Detectors that go round the ring more often were probably given in degrees.
_SUBJECT_WIDTH = 0.617  # of the ring's radius: 25 mm in the usual ring of 40.5 mm


def detector_count(settings: Options) -> int | None:
    """Return how many detectors the settings describe, if they say."""
    listed = None
    if settings.angles is not None:
        listed = int(np.size(settings.angles))
    elif settings.positions is not None:
        listed = len(position_rows(settings.positions))
    if listed not in (None, count := settings.detectors or listed):
        raise ValueError(f"{Options.detectors} is {count}, but there are {listed} positions: drop one of them")
    return count


def missing(settings: Options) -> list[str]:
    """Return what a Scanner still needs, each with the settings that supply it."""
    spacing = "their number" if settings.keys() & {"angle_step", "last_angle"} else "a full ring"
    other = f"if the table's one column is a linear array's x, give {Options.position_unit}"
    radius = f"; {other}" if "angles" in settings else f", unless from {Options.positions}"
    needs = {
        f"the detectors ({Options.positions}, or {Options.detectors} for {spacing})": detector_count(settings),
        f"the ring's radius ({Options.radius}{radius})": settings.radius or "positions" in settings,
        f"the sampling rate ({Options.sampling_rate})": settings.sampling_rate,
    }
    return [need for need, given in needs.items() if not given]


def refuse_missing(needs: list[str]) -> None:
    if needs:
        raise ValueError(f"missing {' and '.join(needs)}; a scanner.toml or a preset can supply them too")


def sees_a_volume(settings: Options) -> bool:
    """Return whether the grid has three axes, or else the positions leave a plane or fill one."""
    has_positions = settings.positions is not None and settings.angles is None
    if len(settings.pixels or ()) == 3 or "center_z" in settings:
        if not has_positions:
            raise ValueError(f"a slice has rows x columns, and a volume needs {Options.positions} with x, y and z")
        return True
    wobble = allowed_miss(settings.position_tolerance, _speed(settings) / (settings.sampling_rate or math.inf))
    return has_positions and fills_space(positions_from(settings), listed_dead(settings), wobble)


def listed_dead(settings: Options) -> tuple[int, ...]:
    """Return the dead channels that the settings list. Their positions may be anything."""
    return settings.dead_channels if isinstance(settings.dead_channels, tuple) else ()


def _speed(settings: Options) -> float:
    return settings.speed_of_sound if isinstance(settings.speed_of_sound, float) else ASSUMED_SPEED


def circle_from(settings: Options) -> Circle | None:
    """Return the circle through the positions, in metres, if the angles come from positions."""
    if settings.positions is None or settings.angles is not None or sees_a_volume(settings):
        return None
    return fit_circle(positions_from(settings), listed_dead(settings))


def positions_from(settings: Options) -> NDArray[np.float64]:
    """Return the detectors' positions in metres."""
    if (unit := settings.position_unit or "m") == "pixel":
        raise ValueError(
            f"the positions are points of a grid: give its spacing, as in {Options.position_unit.set_to('0.1mm')}"
        )
    return position_rows(settings["positions"]) * (10.0 ** units.LENGTH[unit] if isinstance(unit, str) else unit)


def scanner_from(settings: Options) -> Scanner | Scanner3D:
    """Return the scanner that the settings describe. With no `samples`, it records all that lies inside the array."""
    refuse_missing(missing(settings))
    circle, speed, rate = circle_from(settings), _speed(settings), settings["sampling_rate"]
    is_no_circle = circle is not None and circle.misses.max() > circle.radius / 20  # in whatever unit
    sample_length = min(speed / rate, _radius(settings, circle) / 50) if is_no_circle else speed / rate
    check_size(detector_count(settings) or 0, 1)
    record = {"sampling_rate": rate, "speed_of_sound": speed, "start_time": settings.start_time or 0.0, "samples": 1}
    scanner: Scanner | Scanner3D
    if sees_a_volume(settings):
        points = positions_from(settings)
        points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        scanner = volume_geometry.scanner_at(points, listed_dead(settings), **record)
    elif circle and _is_free(settings, circle, sample_length):
        scanner = Scanner.anywhere(np.stack([circle.points.real, circle.points.imag], 1), **record)
        circle = None
    else:
        angles = _angles(settings, circle.angles if circle else settings.angles)
        scanner = Scanner(radius=_radius(settings, circle), angles=angles, radii=settings.radii, **record)
    scanner = _with_record(scanner, settings)
    if circle is None or not is_no_circle or settings.position_tolerance:
        _check_units(scanner, radius_is_given=settings.radius is not None)
    if circle:
        advice = f" ({Options.position_tolerance} allows more with some blur; {Options.dead_channels} leaves some out)"
        circle.check(settings.position_tolerance, sample_length, advice)
    return scanner


def _radius(settings: Options, circle: Circle | None) -> float:
    return settings.radius or (circle.radius if circle else 0.0)


def _is_free(settings: Options, circle: Circle, sample_length: float) -> bool:
    """Return whether the detectors lie in a plane but on no circle, and no setting puts them on one."""
    names_a_circle = settings.keys() & {"radius", "first_angle", "angle_step", "last_angle"}
    return bool(circle.is_only_flat(settings.position_tolerance, sample_length)) and not names_a_circle


def _with_record(scanner: Scanner | Scanner3D, settings: Options) -> Scanner | Scanner3D:
    """Return the scanner with its number of samples and its model."""
    duration = 2.3 * array_of(scanner).size / scanner.speed_of_sound - scanner.start_time
    samples = settings.samples or max(2, math.ceil(min(duration * scanner.sampling_rate, 1e18)))
    check_size(scanner.detectors, samples)
    if settings.model and isinstance(scanner, Scanner):
        return scanner.replace(samples=samples, model=settings.model)
    return scanner.replace(samples=samples)


def check_size(detectors: int, samples: int) -> None:
    """Refuse a sinogram that has too many detectors, or would not fit into memory."""
    too_large = f"a sinogram of {detectors} detectors x {samples} samples is too large"
    if detectors > MOST_DETECTORS:
        raise ValueError(f"{too_large}: the limit is {MOST_DETECTORS} detectors")
    if _BYTES_FOR_A_VALUE * detectors * samples > (total := memory.total()):
        raise ValueError(f"{too_large} for this computer's {total / 2**30:.0f} GiB of memory")


def _angles(settings: Options, listed: NDArray[np.float64] | None) -> NDArray[np.float64]:
    detectors = detector_count(settings) or 0
    if listed is None:
        listed = 2 * math.pi * np.arange(detectors) / detectors
    first, step = listed[0] if settings.first_angle is None else settings.first_angle, settings.angle_step
    if settings.last_angle is not None:
        return np.asarray(np.linspace(first, settings.last_angle, detectors))
    if step is None:
        return np.asarray(listed if settings.first_angle is None else np.subtract(listed, listed[0]) + first)
    if step == 0 and detectors > 1:
        raise ValueError("angle_step must not be zero")
    if (turns := abs(step) * detectors / (2 * math.pi)) > FEW_TURNS:
        advice = f"a bare {Options.angle_step} is in radians, so write {step:g}deg if degrees were meant"
        messages.warn(f"the detectors go {turns:.0f} times round the ring: {advice}")
    return np.asarray(first + step * np.arange(detectors))


def _check_units(scanner: Scanner | Scanner3D, radius_is_given: bool) -> None:
    """Raise if the scanner's units disagree. A wrong prefix is a factor of 100 or more, so the margins can be wide."""
    size, sample = array_of(scanner).size, scanner.speed_of_sound / scanner.sampling_rate
    nearest = scanner.start_time * scanner.speed_of_sound
    farthest = nearest + scanner.samples * sample
    radius, radius_flag = show(size, "m"), Options.radius if radius_is_given else Options.position_unit
    others = f"{Options.sampling_rate} ({show(scanner.sampling_rate, 'Hz')}) and "
    others += f"{Options.speed_of_sound} ({scanner.speed_of_sound:g} m/s)"
    if nearest > 20 * size or farthest <= 0:
        raise ValueError(
            f"the record starts {show(scanner.start_time, 's')} after the pulse, and misses the sound in a ring of "
            f"radius {radius}: check the units of {Options.start_time}, as in 1.5us"
        )
    if farthest < size / 10:
        example = radius_flag.set_to(f"{size:g}mm" if radius_is_given else "mm")
        advice = f"if those are millimetres, give {example}; else " if size >= 1 else ""
        raise ValueError(
            f"the array's radius is {radius}, but sound travels {show(farthest, 'm')} in the record: "
            f"{advice}check the units of {others}"
        )
    if size < 2 * sample:
        raise ValueError(
            f"sound travels {show(sample, 'm')} in one sample, but the array's radius is {radius}: "
            f"check the units of {radius_flag}, {others}"
        )


def grid_from(
    settings: Options,
    scanner: Scanner | Scanner3D,
    field_of_view: Sequence[float] | None = None,
    front: Sequence[float] | None = None,
) -> Grid | Grid3D:
    """Return the grid of a slice or of a volume. What the settings leave open suits the scanner."""
    if isinstance(scanner, Scanner3D):
        return volume_geometry.usual_grid(settings, scanner, field_of_view, front)
    return slice_grid_from(settings, scanner, field_of_view)


def slice_grid_from(settings: Options, scanner: Scanner, field_of_view: Sequence[float] | None = None) -> Grid:
    """Return a slice's grid. Given only the number of pixels or only their size, the image keeps its default width."""
    if len(settings.pixels or ()) == 3 or "center_z" in settings:
        raise ValueError("the grid is a volume's, but the scan was loaded as a slice: give the grid to rw.load")
    shape, size = settings.pixels, settings.pixel_size
    default_pixels, default_size = _default_pixels(scanner)
    widths = [(default_pixels - 1) * default_size] * 2
    place = {name: settings[name] for name in ("center_x", "center_y", "support_radius") if name in settings}
    if not isinstance(array_of(scanner), Ring):
        field_of_view = field_of_view or _field_of_view(scanner, widths[0] + default_size)
    elif shape and size:
        field_of_view = None
    if field_of_view:
        left, right, bottom, top = field_of_view
        widths = [top - bottom - default_size, right - left - default_size]
        place = {"center_x": round((left + right) / 2, 12), "center_y": round((bottom + top) / 2, 12)} | place
    if shape is None:
        size = size or default_size
        shape = tuple(_odd(min(width / size, 2**30) + 1) for width in widths)
    size = size or max(widths) / max(max(shape) - 1, 1)
    grid = Grid(shape=(shape[0], shape[1]), pixel_size=size, **place)
    _check_grid_units(grid, scanner)
    return grid


def _check_grid_units(grid: Grid, scanner: Scanner) -> None:
    """Raise if a pixel is larger than the array, or if the image lies outside a ring."""
    size, ring = grid.pixel_size, f"the ring of radius {show(scanner.radius, 'm')}: check its units"
    if size > scanner.radius:
        raise ValueError(f"{Options.pixel_size} is {show(size, 'm')}, which is too large for {ring}")
    if not isinstance(array_of(scanner), Ring):
        return
    for setting, pixels in ((Options.center_y, grid.shape[0]), (Options.center_x, grid.shape[1])):
        center = getattr(grid, setting.name)
        if abs(center) - pixels * size / 2 > scanner.radius:
            raise ValueError(f"{setting} is {show(center, 'm')}, which puts the image outside {ring}")


def options_of(value: FrozenValue) -> Options:
    """Return the settings that give this scanner or grid."""
    fields = value._values() if isinstance(value, Scanner3D) else value._fields()
    fields |= dict(zip(("center_x", "center_y", "center_z"), fields.pop("center", ()), strict=False))
    names = {"shape": "pixels", "voxel_size": "pixel_size"}
    return Options(**{names.get(name, name): field for name, field in fields.items()})


def engine_from(
    scanner: Scanner | Scanner3D, grid: Grid | Grid3D, tolerance: float | None = None, **options: Any
) -> engine.Engine:
    """Return the core's engine for a geometry. Its refusals get the names of the settings to check."""
    options = {"by_rays": array_of(scanner).needs_rays} | options
    try:
        return engine.engine_for(engine.describe(scanner, grid, tolerance or engine.TOLERANCE, **options))
    except ValueError as error:
        record = f"{Options.radius}, {Options.sampling_rate}, {Options.start_time}, {Options.speed_of_sound}"
        raise ValueError(f"{error} (see {record}, {Options.pixels} and {Options.pixel_size})") from None


def _field_of_view(scanner: Scanner, width: float) -> tuple[float, float, float, float]:
    """Return a square about the point that the detectors face. Before a flat array it begins there, and is as wide."""
    facing = array_of(scanner).facing
    offsets = scanner.positions @ [1, 1j] - facing
    nearest = float(np.abs(offsets).min())
    is_flat = math.isclose(abs(offsets.mean()), nearest, rel_tol=0.1) and np.abs(offsets).max() > 1.3 * nearest
    half = nearest if is_flat else width / 2
    return facing.real - half, facing.real + half, facing.imag - half, facing.imag + half


def _default_pixels(scanner: Scanner) -> tuple[int, float]:
    """Return the default number and size of the pixels.

    A 2D simulation may fill its ring, but a scanner's subject lies in the middle.
    """
    sample = nominal_speed(scanner) / scanner.sampling_rate
    if scanner.model == "wave2d":
        pixels = min(max(_odd(2 * scanner.radius / sample + 1), 65), 513)
        return pixels, 2 * scanner.radius / (pixels - 1)
    width = _SUBJECT_WIDTH * scanner.radius
    size = float(f"{min(max(2 * sample, width / 1024), width / 128):.2g}")
    return _odd(width / size), size


def _odd(number: float) -> int:
    return 2 * round((number - 1) / 2) + 1
