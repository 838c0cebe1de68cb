"""rw.measure: from scans or results to a table."""

import dataclasses
import functools
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ringwave._io import geometry
from ringwave._io import regions as region_files
from ringwave._io.options import ARRAY, SCANNER, Options
from ringwave._io.options.unmixing import UnmixOptions
from ringwave._io.outputs.table import Row
from ringwave._io.scan import Scan
from ringwave._io.scanner_file import request_from
from ringwave._study.cohort import Job, Source
from ringwave._study.steps import flow
from ringwave._study.steps.measure import rows_of


def measure(
    scan_or_result: Any, regions: Any, *, frames: Any = None, wavelengths: Any = None, **settings: Any
) -> dict[str, NDArray[Any]]:
    """Do what `ringwave measure` does: reconstruct, unmix any wavelengths, and take each region's mean.

    Args:
        scan_or_result: A Scan, or the path of a scan or of an HDF5 result. A list of those is a cohort, on one scale.
        regions: An array of labels that is (y, x) like the images, a dict from names to masks of that shape or to
            polygons as rows of (x, y) in metres, or a file that the command reads. A cohort may have a list, with one
            for each scan.
        frames: As for `rw.reconstruct`, and so is `wavelengths`.
        settings: Those of `rw.reconstruct` and `rw.unmix`, such as `grid`, `device` and `gate="auto"`. A path takes
            those of `rw.load` too.

    Returns:
        Columns that `pandas.DataFrame` takes, with a row for each scan, frame, region and quantity.

    Example:
        >>> table = rw.measure("mouse.hdf5", {"tumour": [(1e-3, 1e-3), (6e-3, 1e-3), (6e-3, 6e-3), (1e-3, 6e-3)]})
        >>> table["mean"][table["quantity"] == "so2"].shape
        (1,)
    """
    is_cohort = isinstance(scan_or_result, list | tuple)
    given = list(scan_or_result) if is_cohort else [scan_or_result]
    if wrong := [type(each).__name__ for each in given or [given] if not isinstance(each, Scan | str | os.PathLike)]:
        raise TypeError(f"expected a Scan, the path of a scan or of an HDF5 result, or a list of those, got {wrong[0]}")
    own_regions = is_cohort and isinstance(regions, list | tuple) and len(regions) == len(given)
    drawn = list(map(region_files.read, regions)) if own_regions else [region_files.read(regions)] * len(given)
    unmixing = UnmixOptions(**{name: settings.pop(name, None) for name in UnmixOptions.declared})
    scanner, grid, device = (settings.pop(name, None) for name in ("scanner", "grid", "device"))
    options = (geometry.options_of(grid) if grid else Options()) | Options(**settings)
    if (metres := np.array(wavelengths, ndmin=1)).dtype.kind == "f":  # With a unit, they can also name a bare array's.
        wavelengths = ",".join(f"{each * 1e9 if each < 1 else each:g}nm" for each in metres)
    job = Job(request_from(options, scanner), device, frames, wavelengths, unmixing, must_unmix=False)

    def opened(source: Any) -> Source:
        if not isinstance(source, Scan):
            return job.opened(Path(source), takes_results=True)
        if misplaced := sorted(job.request.settings.of(SCANNER, ARRAY)):
            raise TypeError(f"{misplaced[0]} describes the scan: pass it to rw.load")
        return dataclasses.replace(source, settings=Options(**source.settings) | job.request.settings)

    stems = [Path(each if not isinstance(each, Scan) else next(iter(each.files), "scan")).stem for each in given]
    names = [stem if stems.count(stem) == 1 else f"{stem} {number}" for number, stem in enumerate(stems, 1)]
    if len(given) > 1:
        job.share({name: functools.partial(opened, each) for name, each in zip(names, given, strict=True)})
    rows: list[Row] = []
    for name, source, own in zip(names, given, drawn, strict=True):
        result = job.result(name, opened(source), regions=own)
        rows += rows_of(flow.with_summary(result, functools.partial(words.of_facts, result=result)), own, name)
    return {name: np.array([row[index] for row in rows]) for index, name in enumerate(Row._fields)}
