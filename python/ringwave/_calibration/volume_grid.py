"""A volume's grid is a box round the object that the signals show, with voxels as fine as their band.

It belongs to the whole scan, so that a region fits any choice of its frames and wavelengths.
"""

import functools
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators import volume_extent, volume_focus
from ringwave._calibration.estimators.grid import NOTICEABLE
from ringwave._calibration.estimators.survey import Survey
from ringwave._calibration.estimators.volume import VolumeSurvey
from ringwave._calibration.estimators.volume_extent import Found
from ringwave._calibration.evidence import Evidence
from ringwave._calibration.medium import single_speed
from ringwave._geometry.region import Region
from ringwave._geometry.space import Grid3D, spatial
from ringwave._geometry.surface import Surface
from ringwave._geometry.units import show
from ringwave._imaging.methods.method import Method
from ringwave._io import volume_geometry
from ringwave._io.options import Options
from ringwave._io.scan import Scan

# From benchmarks/volume_grid.py.
_MARGIN = 10, 0.1  # Round what is bright are so many voxels, and this share of its width.
_OUTSIDE = 0.25  # The grid cuts the object if this share of the detectors record sound from beyond it.
_IN_FOCUS = 0.08  # Points and vessels have twice this clarity or more. A long delay leaves half of it or less.
_CLEARER = 3  # A delay is believed if it raises the clarity by this factor.
_CLOSE_UP = 96  # A close-up that a warning proposes has so many voxels along each side.
_CENTER = Options.center_x, Options.center_y, Options.center_z


def grids(chosen: Evidence, method: Method) -> tuple[Estimate[Grid3D], Estimate[tuple[Grid3D, Grid3D]]]:
    """Return the grid with what is to be said of its voxels, and then twice, since no larger one is solved on."""
    given, scan, scanner = chosen.given, chosen.scan, spatial(chosen.scan.scanner)
    grid = volume_geometry.usual_grid(given, scanner, scan.field_of_view, scan.front)
    is_sized = bool(given.pixels and given.pixel_size)
    is_placed = is_sized and any(option.name in given for option in _CENTER)
    evidence = chosen if is_placed else chosen.of_the_whole_scan()
    search = _Search(evidence, single_speed(evidence, method).value, grid)
    if (is_placed and not search.misses_sound(grid) and not search.ends_early) or search.found is None:
        return Estimate(grid), Estimate((grid, grid))
    search.refuse_missing_delay()
    if is_placed or (is_sized and Region.of(grid).holds(search.found.brightest)):
        return Estimate(grid), Estimate((grid, grid), warning=search.warning(grid))

    region, reason = _region(scan, search, is_sized)
    grid = volume_geometry.grid_over(region, search.voxel_size, given, scanner)
    if is_sized and not Region.of(grid).holds(search.found.brightest):
        grid, reason = search.close_up(given), "round the brightest part"
    blur = "" if given.pixels or given.pixel_size else _warning_of_blur(grid, search)
    return Estimate(grid, warning=blur), Estimate((grid, grid), reason, search.warning(grid))


def _region(scan: Scan, search: "_Search", is_sized: bool) -> tuple[Region, str]:
    """Return the region to show, and the reason. The file's field of view stands if it holds all that is bright."""
    if scan.field_of_view is not None:
        view = volume_geometry.usual_region(spatial(scan.scanner), scan.field_of_view, scan.front)
        if view.holds(search.bright).all():
            return view, "the file's field of view"
        if not is_sized:
            return view.joined(search.region()), "wider than the file's field of view, to hold the object"
    return search.region(), "round the object"


class _Delay(NamedTuple):
    """This value holds a delay that the scan does not state, and how far from the detectors the object then lies."""

    time: float
    distance: float

    @property
    def in_words(self) -> str:
        later, away = show(self.time, "s", 2), show(self.distance, "m", 2)
        return f"a start about {later} later would give a much sharper object, {away} from the detectors"


class _Search:
    """This search looks for a scan's object at one speed of sound. It runs only if something is asked that needs it."""

    def __init__(self, evidence: Evidence, speed: float, usual: Grid3D) -> None:
        """Prepare the search.

        A flat array is searched on the side of the `usual` grid, which the user may have placed.
        """
        self._evidence, self._speed, self._scanner = evidence, speed, evidence.scan.scanner
        self._survey = cast(VolumeSurvey, evidence.survey)
        ahead = self._survey.sound.surface.ahead(usual.center - self._scanner.positions.mean(axis=0))
        self._front = None if ahead is None else tuple(ahead.tolist())
        self.voxel_size = self._survey.sound.voxel_size(speed)

    @functools.cached_property
    def found(self) -> Found | None:
        """Return what the typical sinogram shows."""
        return self._evidence.recall(volume_extent.estimate, self._survey.sound, self._speed, self._front)

    @property
    def ends_early(self) -> bool:
        """Return whether the record is taken to begin with the pulse, and then ends before a curved array's middle."""
        is_short = self._front is None and self._travelled < self._survey.sound.surface.clearance
        return is_short and not self._is_start_stated

    @functools.cached_property
    def bright(self) -> NDArray[np.float64]:
        """Return the bright places of the typical sinogram and of a few others, since a dye may show in only some."""
        others = map(self._found_in, self._evidence.other_surveys())
        return np.vstack([each.bright for each in (self.found, *others) if each])

    def region(self) -> Region:
        """Return the region round all that is bright, or else all that is heard, with a margin."""
        region = Region.round(self.bright, is_rounded=True) if len(self.bright) else cast(Found, self.found).heard
        return self._in_front(self._with_margin(region))

    def close_up(self, size: Options) -> Grid3D:
        """Return a grid about the brightest place, with the number and the size of voxels that `size` gives."""
        place = Region(cast(Found, self.found).brightest, np.zeros(3))
        return volume_geometry.grid_over(place, self.voxel_size, size, spatial(self._scanner))

    def misses_sound(self, grid: Grid3D) -> bool:
        """Return whether many detectors record sound that cannot have come from within the grid."""
        nearest, farthest = Surface(self._survey.sampled).ranges(grid)
        (first, last), margin = self._survey.arrivals * self._speed, 4 * grid.voxel_size
        return bool(np.mean((first < nearest - margin) | (last > farthest + margin)) > _OUTSIDE)

    def refuse_missing_delay(self) -> None:
        """Raise if nothing is in focus, and the object lies beyond the end of the record as that is stated."""
        advice = f"If the record begins after the laser pulse, give that delay as {Options.start_time}, or else give 0"
        short = f"the record does not reach the object: sound travels {show(self._travelled, 'm', 3)} in it"
        if self._delay and self._delay.distance > self._travelled:
            raise ValueError(f"{short}, and {self._delay.in_words}. {advice}")
        if self.ends_early and cast(Found, self.found).clarity < _IN_FOCUS:
            middle = f"the array's middle is {show(self._survey.sound.surface.clearance, 'm', 3)} from the detectors"
            raise ValueError(f"{short}, {middle}, and nothing nearer is in focus. {advice}")

    def warning(self, grid: Grid3D) -> str:
        """Return a warning if nothing is in focus, or if the grid does not explain the sound."""
        found = cast(Found, self.found)
        if self._delay:
            return f"{self._delay.in_words}: unless the object is a ball, check {Options.start_time}"
        if not len(found.bright):
            suspects = f"{Options.start_time}, {Options.speed_of_sound} and the positions"
            return f"nothing in the volume is in focus: check {suspects}"
        if not self.misses_sound(grid):
            return ""
        if Region.of(grid).holds(found.bright).all():
            margin = self._survey.sound.margin_to_explain(Region.of(grid), self._speed)
            region = self._in_front(Region.of(grid).widened(margin))
            return f"some sound comes from outside the volume: unless it is an echo, try {_flags(region, grid)}"
        return f"a part of the object lies outside the volume: {_flags(self.region(), grid)} holds it"

    @functools.cached_property
    def _delay(self) -> _Delay | None:
        """Return the delay that brings the object into focus, if none was stated and it is out of focus without."""
        clarity = cast(Found, self.found).clarity
        if self._is_start_stated or clarity >= _IN_FOCUS:
            return None
        delay = volume_focus.likeliest_delay(self._survey.sound, self._speed)
        sound = self._survey.sound.delayed(delay)
        later = volume_extent.estimate(sound, self._speed, self._front)
        if later is None or later.clarity < max(_IN_FOCUS, _CLEARER * clarity):
            return None
        if sound.margin_to_explain(self._with_margin(Region.round(later.bright)), self._speed):
            return None  # A delay draws a round body's near edge as a point, but leaves its far edge unexplained.
        return _Delay(delay, float(np.median(np.linalg.norm(self._scanner.positions - later.brightest, axis=1))))

    @property
    def _is_start_stated(self) -> bool:
        return bool(self._scanner.start_time) or "start_time" in self._evidence.given

    @property
    def _travelled(self) -> float:
        return float(self._speed * self._scanner.times[-1])

    def _with_margin(self, region: Region) -> Region:
        return region.widened(_MARGIN[0] * self.voxel_size + _MARGIN[1] * region.widths.max())

    def _in_front(self, region: Region) -> Region:
        """Return the region cut off at a flat array, behind which a solver would draw each source's mirror image."""
        if self._front is None:
            return region
        return region.in_front_of(self._scanner.positions.mean(axis=0), np.array(self._front))

    def _found_in(self, survey: Survey) -> Found | None:
        return volume_extent.estimate(cast(VolumeSurvey, survey).sound, self._speed, self._front)


def _warning_of_blur(grid: Grid3D, search: _Search) -> str:
    if grid.voxel_size <= NOTICEABLE * search.voxel_size:
        return ""
    close_up = search.close_up(Options(pixels=_CLOSE_UP, pixel_size=search.voxel_size))
    blur = f"voxels of {show(grid.voxel_size, 'm', 3)} blur the finest detail in the signals"
    return f"{blur}: {_flags(Region.of(close_up), close_up)} shows it in the brightest part"


def _flags(region: Region, like: Grid3D) -> str:
    """Return the flags for a grid over the region, with voxels like those of another grid."""

    def word(length: float) -> str:
        return show(round(length, 7), "m", 3).replace(" ", "")

    shape = "x".join(map(str, region.grid(like.voxel_size).shape))
    center = " ".join(option.set_to(word(at)) for option, at in zip(_CENTER, region.center, strict=True))
    return f"{Options.pixels.set_to(shape)} {Options.pixel_size.set_to(word(like.voxel_size))} {center}"
