"""Say what is understood of a scan, and what is missing.

The signals are not read, except for the one sinogram that -o draws.

  ringwave info scan.hdf5
  ringwave info sinogram.mat --scanner scanner.toml -o overview.png
"""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ringwave._apps import console, flags
from ringwave._geometry.units import show
from ringwave._io.options import ARRAY, GRID, SCANNER, Options

if TYPE_CHECKING:
    from ringwave._geometry.plane import Grid
    from ringwave._geometry.space import Grid3D
    from ringwave._io.scan import Recording, Scan

_MOST_LISTED = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="a scan of any kind that `reconstruct` reads")
    parser.add_argument("-o", "--output", metavar="OUT.png", type=Path, help="draw the detectors and a sinogram")
    flags.add_options(parser, SCANNER, ARRAY, GRID)


def run(args: argparse.Namespace) -> None:
    from ringwave._io import geometry, loading, outputs
    from ringwave._io.arrays.contents import SeveralError
    from ringwave._io.scanner_file import request_from

    request = request_from(flags.options_from(args), args.scanner)
    try:
        recording = loading.read(args.file, request.settings)
    except SeveralError:
        if args.output:
            raise
        console.say("file", str(args.file))
        _list_arrays(args.file)
        console.say("missing", f"the name of the signals ({Options.dataset})")
        return
    if args.output:
        outputs.kind(args.output, [".png"])
        outputs.check_apart(args.output, [*recording.files, *request.files])
    settings = loading.combined(recording, request.settings)
    console.say("file", f"{args.file} ({recording.format})")
    if recording.settings.dataset and args.file.is_file():
        _list_arrays(args.file)
    scanner = grid = None
    if missing := loading.missing(recording, settings):
        signals = _partly_known(recording, settings)
    else:
        scan = loading.scan_from(recording, request)
        signals, scanner = scan.signals, scan.scanner
        grid = geometry.grid_from(settings, scanner, scan.field_of_view, scan.front)
        _known(scan, grid)
    if recording.wavelengths is not None:
        console.say("wavelengths", ", ".join(f"{value * 1e9:g}" for value in recording.wavelengths) + " nm")
    if settings.speed_of_sound in (None, "auto"):
        missing.append("the speed of sound (--speed-of-sound), which `reconstruct` then finds by focusing")
    for need in missing or ["nothing"]:
        console.say("missing", need)

    if args.output:
        from ringwave._io.outputs import plots

        signals = _in_guessed_order(recording) if signals is None else signals
        plots.overview(args.output, signals[(0,) * (signals.ndim - 2)], scanner, grid, args.file.name)
        console.say("wrote", str(args.output))


def _in_guessed_order(recording: "Recording") -> Any:
    """Return signals whose axes are unknown. A record is nearly always longer than the detectors are many."""
    from ringwave._io.signals import Signals

    shape = recording.stored.shape
    *frames, detectors, time = sorted(range(len(shape)), key=shape.__getitem__)
    console.say("axes", f"drawn with axis {detectors} as the detectors, and axis {time} as the time")
    return Signals(recording.stored, (*frames, detectors, time))


def _list_arrays(path: Path) -> None:
    from ringwave._io.arrays import arrays_in

    if (found := arrays_in(path)) and len(found.arrays) > 1:
        console.say("arrays", found.listing(found.tables(), most=_MOST_LISTED))


def _known(scan: "Scan", grid: "Grid | Grid3D") -> None:
    from ringwave._geometry import describe
    from ringwave._geometry.arrays import array_of

    response, open_to_signals = scan.impulse_response, ", unless the signals say otherwise"
    lines = {
        "signals": describe.signals(scan.signals.shape, scan.signals.dtype),
        "detectors": array_of(scan.scanner).in_words(scan.plane, scan.center),
        "record": describe.record(scan.scanner),
        "speed of sound": None if scan.assumed else f"{scan.scanner.speed_of_sound:g} m/s",
        "model": scan.scanner.model + (open_to_signals if "model" in scan.undecided else ""),
        "grid": describe.grid(grid),
        "preprocessing": ("on" if scan.settings["clean"] else "off")
        + (open_to_signals if "clean" in scan.undecided else ""),
        "impulse response": "none" if response is None else " x ".join(map(str, response.shape)) + " samples",
        "pulse energy": _span(scan.pulse_energy, "{:.4g}".format) or "none",
        "gains": _span(scan.gains, "{:.4g}".format),
        "slice positions": _span(scan.slice_positions, lambda position: show(position, "m")),
    }
    for topic, text in lines.items():
        if text:
            console.say(topic, text)


def _span(values: Any, written: Callable[[float], str]) -> str:
    known = [] if values is None else sorted(filter(math.isfinite, values.flat))
    return " to ".join(dict.fromkeys(map(written, known[:1] + known[-1:])))


def _partly_known(recording: "Recording", settings: Options) -> Any:
    """Print what can be said without a scanner, and return the signals if their axes are known."""
    from ringwave._geometry import describe
    from ringwave._io import geometry, loading

    signals = None
    if recording.axes or "time_axis" in settings or geometry.detector_count(settings):
        signals = loading.signals_from(recording, settings)
        console.say("signals", describe.signals(signals.shape, signals.dtype))
    else:
        console.say("array", f"{' x '.join(map(str, recording.stored.shape))} of {recording.stored.dtype}")
    circle = geometry.circle_from(settings)
    if radius := settings.get("radius", circle and circle.radius):
        console.say("radius", show(radius, "m"))
    if settings.sampling_rate:
        console.say("sampling rate", show(settings.sampling_rate, "Hz", 6))
    if isinstance(settings.speed_of_sound, float):
        console.say("speed of sound", f"{settings.speed_of_sound:g} m/s")
    return signals
