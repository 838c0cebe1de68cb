"""The one sinogram from which a scan's choices are made, and what must be settled before it can be looked at."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ringwave._geometry.values import Grid
from ringwave._io import geometry
from ringwave._io.scan import Scan
from ringwave._io.settings import Settings
from ringwave._io.signals import Batch
from ringwave._pipeline.decide import grid
from ringwave._pipeline.decide.cleanup import cleanup_for, least_blank
from ringwave._pipeline.decide.focus import Focus
from ringwave._pipeline.decide.origin import origin_of
from ringwave._pipeline.decide.spectrum import recorded_samples
from ringwave._pipeline.decide.survey import Survey
from ringwave._pipeline.prepare import filters, preparing


@dataclasses.dataclass
class Sample:
    """The middle frame and the first wavelength of those that are chosen.

    Attributes:
        scan: With its model settled.
        given: All settings so far, with `clean` and `phase` settled as far as "auto".
        reason: For the model, if that came from the signals.
        survey: Of the sinogram, cleaned but with no frequency left out.
        wider_band: In place of the default one, if that would cut the sound.
        from_2d: Whether the signals are a 2D wave's, and `scan` is that of the slice which rays need.
        reach: Of the object, once that is known.
        focus: If one was sought.
    """

    scan: Scan
    given: Settings
    reason: str
    raw: Batch
    survey: Survey
    default_grid: Grid
    dead_channels: str | tuple[int, ...]
    wider_band: tuple[float, float] | None
    from_2d: bool
    reach: float = 0.0
    focus: Focus | None = None


def sample_of(scan: Scan, direct: Settings, defaults: Settings, chosen: Sequence[Sequence[int]]) -> Sample:
    """`direct` overrides the scan's own settings, which override `defaults`."""
    given = Settings(clean=scan.signals.dtype.kind != "f") | defaults | Settings(**scan.settings) | direct
    by_rays = given.speed_map is not None or bool(given.body_speed) or scan.scanner.radii is not None
    checked = _as_a_slice(scan) if by_rays else scan
    geometry.engine_from(checked.scanner, default_grid(checked, given), given)  # It refuses before any reading.
    place = tuple(indices[len(indices) // 2 if axis == 0 else 0] for axis, indices in enumerate(chosen))
    raw, reason = Batch(np.asarray(scan.signals[place])[None], [place]), ""
    open_clean = "clean" not in direct and ("clean" in scan.undecided or "clean" not in scan.settings)
    if "model" in scan.undecided or open_clean:
        scan, clean, reason = _with_origin(scan, raw, None if open_clean else given.clean)
        given = given.replace(clean=clean)
    if from_2d := by_rays and scan.scanner.model == "wave2d":
        scan = _as_a_slice(scan)

    # The survey keeps all that any grid and any band could need, and the signals' own phase.
    wide = given.replace(
        blank=given.get("blank", least_blank(scan.scanner) if given.clean else None), phase=0, polarity="positive"
    )
    cleanup = dataclasses.replace(cleanup_for(scan, wide, None), from_2d=from_2d)
    usual_band = None if given.band else cleanup.settings.band
    if usual_band:
        cleanup = dataclasses.replace(
            cleanup, settings=cleanup.settings.replace(band=(usual_band[0], 1e3 * usual_band[1]))
        )
    live = scan.scanner._subset(cleanup.live)
    recorded = recorded_samples(raw.signals[0], filters.first_sample(live, cleanup.settings.blank))
    survey = Survey(preparing(scan.scanner, cleanup)(raw)[0], live, recorded)

    wider_band = None
    if usual_band and (highest := grid.highest_frequency(survey, edge=usual_band[1])):
        wider_band = usual_band[0], float(f"{min(1.2 * highest, live.sampling_rate / 2):.3g}")
    given = Settings(phase="auto" if given.clean and cleanup.response is None else 0) | given
    dead = cleanup.settings["dead_channels"]
    return Sample(scan, given, reason, raw, survey, default_grid(scan, given), dead, wider_band, from_2d)


def _as_a_slice(scan: Scan) -> Scan:
    return dataclasses.replace(scan, scanner=scan.scanner.replace(model="thin-slice"))


def default_grid(scan: Scan, given: Settings) -> Grid:
    return geometry.grid_from(given, scan.scanner, scan.field_of_view)


def _with_origin(scan: Scan, raw: Batch, clean: bool | None) -> tuple[Scan, bool | None, str]:
    """What the user or the file says stands. Where the signals tell nothing, so does the custom for such files."""
    origin, scanner = origin_of(raw.signals[0], scan.scanner), scan.scanner
    measured = origin.measured
    if "model" in scan.undecided and origin.model:
        scanner, measured = scanner.replace(model=origin.model), True if measured is None else measured
    elif "model" not in scan.undecided and origin.model not in (None, scanner.model) and not origin.on_a_baseline:
        # A probe's phase can give a slice's signals a 2D wave's tail. Any other clash makes the signals no guide.
        measured, origin = origin.noisy or None, origin._replace(reason="the signals have noise")
    if clean is None and measured is not None:
        clean = measured
    telling = scanner.model == origin.model or (origin.measured is not None and measured is not None)
    reason = f" ({'measured' if clean else 'simulated'}: {origin.reason})" if telling and clean is not None else ""
    return dataclasses.replace(scan, scanner=scanner), clean, reason
