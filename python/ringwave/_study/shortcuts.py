"""`rw.reconstruct` and `rw.measure` each go the library's whole way in one call."""

from collections.abc import Callable, Sequence
from typing import Any, Unpack

from numpy.typing import NDArray

from ringwave._calibration.calibration import calibrate
from ringwave._geometry.plane import Grid
from ringwave._geometry.space import Grid3D
from ringwave._io import regions as region_files
from ringwave._io.options.keywords import Device, FileName, Indices, MeasureSettings, SettingsButMethod
from ringwave._io.options.unmixing import MapOptions
from ringwave._io.outputs import table
from ringwave._io.regions import RegionSource
from ringwave._io.scan import Scan
from ringwave._study.cohort import Cohort, Source
from ringwave._study.reconstructor import Reconstructor


def reconstruct(
    scan: Scan,
    grid: Grid | Grid3D | None = None,
    method: str | None = None,
    *,
    frames: Indices | None = None,
    wavelengths: Indices | None = None,
    device: Device = None,
    report: Callable[[str, str], object] | None = None,
    **settings: Unpack[SettingsButMethod],
) -> NDArray[Any]:
    """Calibrate a scan and return its images, as `ringwave reconstruct` makes them.

    This is the short way to `rw.Reconstructor(rw.calibrate(scan))(scan).images`.

    Args:
        scan: The scan, from `rw.load`.
        grid: The images' grid. The default suits the scanner, and holds the object.
        method: "tv", "balanced", "inverse", "nnls", "lpd", "das" or "filtered-das". The default is "tv" for measured
            signals. For simulated ones it is "balanced", or "inverse" if the ring is closed.
        frames: Indices or slices along the first leading axis. The default is all.
        wavelengths: In metres, or indices along the last leading axis. The default is all.
        device: Where to compute, such as "cuda". The result is an array in any case.
        report: A function that is called with a topic and a text for each line of the summary. `print` will do.
        **settings: Any keywords of `rw.calibrate`, such as `speed_of_sound`, `bath`, `band`, `weight` and `average`.

    Returns:
        The images as (..., y, x) with the scan's leading axes, or as (..., z, y, x) for a volume. They are float64 for
        signals of that type, and otherwise float32.

    Example:
        >>> rw.reconstruct(rw.load("mouse.hdf5"), band=(50e3, 7e6)).shape
        (1, 2, 333, 333)
    """
    calibration = calibrate(
        scan, grid, method=method, frames=frames, wavelengths=wavelengths, device=device, **settings
    )
    result = Reconstructor(calibration, device=device)(scan, frames, wavelengths)
    _tell(report, result.summary)
    images = result.images
    _tell(report, result.findings)
    return images


def _tell(report: Callable[[str, str], object] | None, lines: dict[str, str]) -> None:
    if report is not None:
        for topic, line in lines.items():
            report(topic, line)


def measure(
    scan_or_result: Source | Sequence[Source],
    regions: RegionSource | Sequence[RegionSource] | None = None,
    *,
    scanner: FileName | None = None,
    grid: Grid | Grid3D | None = None,
    frames: Indices | None = None,
    wavelengths: Indices | None = None,
    device: Device = None,
    **settings: Unpack[MeasureSettings],
) -> dict[str, NDArray[Any]]:
    """Reconstruct, unmix any wavelengths, and return each region's mean, as `ringwave measure` does.

    Args:
        scan_or_result: A Scan, a Result, or the path of either. A list of those is a cohort, on one scale.
        regions: An array of labels that is (y, x) like the images, a dict from names to masks of that shape or to
            polygons as rows of (x, y) in metres, or a file that the command reads. A cohort may have a list, with one
            for each scan. The default is the body.
        scanner: A scanner.toml or a preset's name, as for `rw.load`.
        grid: The images' grid.
        frames: The frames to take, as for `rw.reconstruct`.
        wavelengths: The wavelengths to take.
        device: Where to compute, such as "cuda".
        **settings: Any keys of scanner.toml, such as `gate="auto"`, and the keywords of `Result.unmix`.

    Returns:
        Columns that `pandas.DataFrame` takes, with a row for each scan, frame, region and quantity.

    Example:
        >>> table = rw.measure("mouse.hdf5", {"tumour": [(1e-3, 1e-3), (6e-3, 1e-3), (6e-3, 6e-3), (1e-3, 6e-3)]})
        >>> table["mean"][table["quantity"] == "so2"].shape
        (1,)
    """
    is_cohort = isinstance(scan_or_result, list | tuple)
    sources: Any = scan_or_result if is_cohort else [scan_or_result]
    others: dict[str, Any] = dict(settings)
    unmixing = MapOptions(**{name: others.pop(name, None) for name in MapOptions.declared})
    cohort = Cohort(
        sources, scanner=scanner, grid=grid, frames=frames, wavelengths=wavelengths, device=device, **others
    )
    given: Any = regions
    drawn: list[Any] = [None] * len(sources)
    if is_cohort and isinstance(regions, list | tuple) and len(regions) == len(sources):
        drawn = [region_files.read(own) for own in given]
    elif regions is not None:
        drawn = [region_files.read(given)] * len(sources)
    rows: list[table.Row] = []
    for name, own in zip(cohort.names, drawn, strict=True):
        result = cohort.result(name).unmix_if_possible(**unmixing)
        rows += result.rows(own, name)
        cohort.compare_light(name, result)
    return table.columns(rows)
