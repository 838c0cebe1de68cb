"""A slice's grid belongs to the whole scan, so that a region fits any choice of its frames and wavelengths."""

from typing import NamedTuple

import numpy as np

from ringwave._calibration.estimate import Estimate
from ringwave._calibration.estimators import extent, grid
from ringwave._calibration.estimators.extent import Box
from ringwave._calibration.evidence import Evidence
from ringwave._calibration.medium import single_speed
from ringwave._geometry.arrays import array_of
from ringwave._geometry.plane import Grid
from ringwave._geometry.space import Grid3D, planar
from ringwave._imaging.methods.method import Method
from ringwave._io import geometry


class Grids(NamedTuple):
    """These are the grids of a slice or of a volume.

    Attributes:
        pixels: The usual grid, with pixels that are as fine as the sound.
        grids: The image's grid, and one that holds the whole object.
        box: Where a slice's object lies, if it shows.
    """

    pixels: Estimate[Grid] | Estimate[Grid3D]
    grids: Estimate[tuple[Grid, Grid]] | Estimate[tuple[Grid3D, Grid3D]]
    box: Box | None


def grids(chosen: Evidence, method: Method, own_box: Box | None) -> Grids:
    """Return the grids for the chosen sinograms, whose object lies in `own_box`."""
    given, scanner = chosen.given, planar(chosen.scan.scanner)
    usual = geometry.slice_grid_from(given, scanner, chosen.scan.field_of_view)
    is_placed = given.pixel_size or "center_x" in given or "center_y" in given
    if given.pixels and is_placed:
        pixels, shown, box = Estimate(usual), Estimate(usual), own_box
    else:
        whole_scan = chosen.of_the_whole_scan()
        pixels = Estimate(usual) if given.pixels or given.pixel_size else grid.refined(usual, whole_scan.survey)
        box = _box_of(whole_scan, method)
        shown = grid.estimate(pixels.value, box, scanner.radius, bool(given.pixels), not array_of(scanner).needs_rays)
    box = Box.holding(box, own_box)
    if given.speed_map is None:
        whole = grid.round_a_part(shown.value, box, scanner.radius)
        return Grids(pixels, Estimate((shown.value, whole.value), shown.reason, whole.warning), box)
    if np.shape(given.speed_map) == usual.shape != shown.value.shape:
        return Grids(Estimate(usual), Estimate((usual, usual)), box)
    return Grids(pixels, Estimate((shown.value, shown.value), shown.reason), box)


def _box_of(evidence: Evidence, method: Method) -> Box | None:
    """Return the box that holds the object in the typical sinogram and in a few others."""
    speed = single_speed(evidence, method).value
    if evidence.given.speed_map is not None and "speed_of_sound" in evidence.scan.assumed:
        # The map was drawn on a first image, whose grid was chosen at the speed that focuses best.
        speed = evidence.focus().speed or speed
    others = (extent.estimate(extent.Finder(survey), speed).value.box for survey in evidence.other_surveys())
    return Box.holding(evidence.extent(speed).box, *others)
