"""From settings to a Scanner and a Grid, with the checks that catch a wrong unit."""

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
from ringwave._geometry.space import Scanner3D
from ringwave._geometry.units import show
from ringwave._geometry.values import FrozenValue, Grid, Scanner
from ringwave._io import memory, volume_geometry
from ringwave._io.options import Options
from ringwave._operators import engine

MOST_DETECTORS = 500_000
_BYTES_FOR_A_VALUE = 16  # A sinogram is held as it was read, and three times more while it is cleaned and surveyed.
FEW_TURNS = 2.5  # Detectors that go round the ring more often were probably given in degrees.
_SUBJECT_WIDTH = 0.617  # of the ring's radius: 25 mm in the usual ring of 40.5 mm


def detector_count(settings: Options) -> int | None:
    """How many detectors the settings describe, if they say."""
    listed = None
    if settings.angles is not None:
        listed = int(np.size(settings.angles))
    elif settings.positions is not None:
        listed = len(position_rows(settings.positions))
    if listed not in (None, count := settings.detectors or listed):
        raise ValueError(f"{Options.detectors} is {count}, but there are {listed} positions: drop one of them")
    return count


def missing(settings: Options) -> list[str]:
    """What a Scanner still needs, each with the flags that supply it."""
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
    """Whether the grid has three axes, or else the positions leave a plane or fill one."""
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
    """The circle through the positions, in metres, if the angles come from positions."""
    if settings.positions is None or settings.angles is not None or sees_a_volume(settings):
        return None
    return fit_circle(positions_from(settings), listed_dead(settings))


def positions_from(settings: Options) -> NDArray[np.float64]:
    """In metres."""
    if (unit := settings.position_unit or "m") == "pixel":
        raise ValueError(
            f"the positions are points of a grid: give its spacing, as in {Options.position_unit.set_to('0.1mm')}"
        )
    return position_rows(settings["positions"]) * (10.0 ** units.LENGTH[unit] if isinstance(unit, str) else unit)


def scanner_from(settings: Options) -> Any:
    """A Scanner or a Scanner3D. With no `samples`, the record is long enough for anything inside the array."""
    refuse_missing(missing(settings))
    circle = circle_from(settings)
    radius = settings.radius or (circle.radius if circle else 0.0)
    speed = _speed(settings)
    rate, start = settings["sampling_rate"], settings.start_time or 0.0
    is_no_circle = circle and circle.misses.max() > circle.radius / 20  # in whatever unit
    sample_length = min(speed / rate, radius / 50) if is_no_circle else speed / rate
    record = {"sampling_rate": rate, "speed_of_sound": speed, "start_time": start}
    detectors = detector_count(settings) or 0
    check_size(detectors, 1)
    is_free = circle and circle.is_only_flat(settings.position_tolerance, min(speed / rate, sample_length))
    scanner: Any
    if sees_a_volume(settings):
        points = positions_from(settings)
        points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        scanner = volume_geometry.scanner_at(points, listed_dead(settings), samples=1, **record)
    elif circle and is_free and not settings.keys() & {"radius", "first_angle", "angle_step", "last_angle"}:
        scanner, circle = (
            Scanner.anywhere(np.stack([circle.points.real, circle.points.imag], 1), samples=1, **record),
            None,
        )
    else:
        angles = _angles(settings, detectors, circle.angles if circle else settings.angles)
        scanner = Scanner(radius=radius, angles=angles, radii=settings.radii, samples=1, **record)
    samples = settings.samples or max(2, math.ceil(min((2.3 * array_of(scanner).size / speed - start) * rate, 1e18)))
    check_size(detectors, samples)
    scanner = scanner.replace(samples=samples)
    if settings.model and isinstance(scanner, Scanner):
        scanner = scanner.replace(model=settings.model)
    if not (circle and is_no_circle) or settings.position_tolerance:
        _check_units(scanner, radius_is_given=settings.radius is not None)
    if circle:
        advice = f" ({Options.position_tolerance} allows more with some blur; {Options.dead_channels} leaves some out)"
        circle.check(settings.position_tolerance, sample_length, advice)
    return scanner


def check_size(detectors: int, samples: int) -> None:
    """Refuse a sinogram that has too many detectors, or would not fit into memory."""
    too_large = f"a sinogram of {detectors} detectors x {samples} samples is too large"
    if detectors > MOST_DETECTORS:
        raise ValueError(f"{too_large}: the limit is {MOST_DETECTORS} detectors")
    if _BYTES_FOR_A_VALUE * detectors * samples > (total := memory.total()):
        raise ValueError(f"{too_large} for this computer's {total / 2**30:.0f} GiB of memory")


def _angles(settings: Options, detectors: int, listed: NDArray[np.float64] | None) -> NDArray[np.float64]:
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


def _check_units(scanner: Scanner, radius_is_given: bool) -> None:
    """A wrong prefix is a factor of 100 or more, so the margins can be wide."""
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
        example = f"{size:g}mm" if radius_is_given else "mm"
        advice = f"if those are millimetres, give {radius_flag} {example}; else " if size >= 1 else ""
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
    settings: Options, scanner: Any, field_of_view: Sequence[float] | None = None, front: Sequence[float] | None = None
) -> Any:
    """A Grid or a Grid3D. Given only the number of pixels or only their size, the picture keeps its default width."""
    if isinstance(scanner, Scanner3D):
        return volume_geometry.usual_grid(settings, scanner, field_of_view, front)
    if len(settings.pixels or ()) == 3 or "center_z" in settings:
        raise ValueError("the grid is a volume's, but the scan was loaded as a slice: give the grid to rw.load")
    shape, size = settings.pixels, settings.pixel_size
    default_pixels, default_size = _default_pixels(scanner)
    widths = [(default_pixels - 1) * default_size] * 2
    place = {name: settings[name] for name in ("center_x", "center_y", "support_radius") if name in settings}
    is_ring = isinstance(array_of(scanner), Ring)
    if not is_ring:
        field_of_view = field_of_view or _field_of_view(scanner, widths[0] + default_size)
    if field_of_view and not (shape and size and is_ring):
        left, right, bottom, top = field_of_view
        widths = [top - bottom - default_size, right - left - default_size]
        place = {"center_x": round((left + right) / 2, 12), "center_y": round((bottom + top) / 2, 12)} | place
    if shape is None:
        rows, columns = (_odd(min(width / (size or default_size), 2**30) + 1) for width in widths)
        shape, size = (rows, columns), size or default_size
    size = size or max(widths) / max(max(shape) - 1, 1)
    grid = Grid(shape=(shape[0], shape[1]), pixel_size=size, **place)

    ring = f"the ring of radius {show(scanner.radius, 'm')}: check its units"
    if size > scanner.radius:
        raise ValueError(f"{Options.pixel_size} is {show(size, 'm')}, which is too large for {ring}")
    for setting, pixels in ((Options.center_y, shape[0]), (Options.center_x, shape[1])):
        if abs(center := getattr(grid, setting.name)) - pixels * size / 2 > scanner.radius and is_ring:
            raise ValueError(f"{setting} is {show(center, 'm')}, which puts the picture outside {ring}")
    return grid


def options_of(value: FrozenValue) -> Options:
    """The settings that give this scanner or grid."""
    fields = value._values() if isinstance(value, Scanner3D) else value._fields()
    fields |= dict(zip(("center_x", "center_y", "center_z"), fields.pop("center", ()), strict=False))
    return Options(**{{"shape": "pixels", "voxel_size": "pixel_size"}.get(name, name): fields[name] for name in fields})


def engine_from(scanner: Any, grid: Any, tolerance: float | None = None, **options: Any) -> engine.Engine:
    """The core's refusals know no flags, so they are added here."""
    options = {"by_rays": array_of(scanner).needs_rays} | options
    try:
        return engine.engine_for(engine.describe(scanner, grid, tolerance or engine.TOLERANCE, **options))
    except ValueError as error:
        record = f"{Options.radius}, {Options.sampling_rate}, {Options.start_time}, {Options.speed_of_sound}"
        raise ValueError(f"{error} (see {record}, {Options.pixels} and {Options.pixel_size})") from None


def _field_of_view(scanner: Scanner, width: float) -> tuple[float, float, float, float]:
    """A square about the point that the detectors face. Before a flat array it begins there, and is as wide."""
    facing = array_of(scanner).facing
    offsets = scanner.positions @ [1, 1j] - facing
    nearest = float(np.abs(offsets).min())
    is_flat = math.isclose(abs(offsets.mean()), nearest, rel_tol=0.1) and np.abs(offsets).max() > 1.3 * nearest
    half = nearest if is_flat else width / 2
    return facing.real - half, facing.real + half, facing.imag - half, facing.imag + half


def _default_pixels(scanner: Scanner) -> tuple[int, float]:
    """A simulation in 2D may fill its ring, but a scanner's subject lies in the middle."""
    sample = nominal_speed(scanner) / scanner.sampling_rate
    if scanner.model == "wave2d":
        pixels = min(max(_odd(2 * scanner.radius / sample + 1), 65), 513)
        return pixels, 2 * scanner.radius / (pixels - 1)
    width = _SUBJECT_WIDTH * scanner.radius
    size = float(f"{min(max(2 * sample, width / 1024), width / 128):.2g}")
    return _odd(width / size), size


def _odd(number: float) -> int:
    return 2 * round((number - 1) / 2) + 1
