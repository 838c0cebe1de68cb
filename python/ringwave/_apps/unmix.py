"""Find the blood in a scan, and how much oxygen it carries.

FILE is a scan of any kind that `reconstruct` reads, or an HDF5 result of `reconstruct`. An HDF5 output gets the
pictures with hb, hbo2, thb, so2 and the fit's residual. A .png shows sO2 in colour over the anatomy.

  ringwave unmix mouse.hdf5 -o oxygen.png
  ringwave unmix pictures.h5 --spectra icg.csv --non-negative -o maps.h5
  ringwave unmix signals.npy --scanner scanner.toml --wavelengths 700nm,800nm,850nm -o maps.h5
"""

import argparse
import functools
from typing import TYPE_CHECKING, Any

from ringwave._apps import flags, reconstruct
from ringwave._io.options.unmixing import UnmixOptions

if TYPE_CHECKING:
    from ringwave._io.outputs.result import Result

_KINDS = (".h5", ".hdf5", ".png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_unmixing(parser)
    reconstruct.add_arguments(parser, ".h5 or .png")


def run(args: argparse.Namespace) -> int:
    settings = flags.unmixing_from(args)
    return reconstruct.run_each(args, functools.partial(_unmixed, settings), _KINDS, settings.spectra or ())


def _unmixed(settings: UnmixOptions, job: reconstruct.Job) -> "Result":
    from ringwave._io import stored_result
    from ringwave._pipeline import selection
    from ringwave._pipeline.stages import read, unmix
    from ringwave._pipeline.unmix import Unmixer

    if stored := stored_result.read(job.path):
        _refuse_reconstruction_flags(job.args)
        job.say("file", f"{job.path} (a result)")
    found: Any = stored or job.scan()
    source = selection.with_wavelengths(found, job.args.wavelengths)
    wavelengths = job.args.wavelengths if source is found else None
    if len(source.signals.shape) == 3 and job.args.frames is not None:
        raise ValueError(f"the shape {source.signals.shape} has only an axis of wavelengths: leave --frames out")
    chosen = selection.chosen(source, job.args.frames, wavelengths)
    unmixer = Unmixer(source.wavelengths[chosen[-1]], settings)  # Its errors come before the work.
    frames = job.frames(chosen[0], panels_each=1) if len(chosen) > 1 else None
    if stored:
        result = unmix.unmixed(read.of_stored(source, selection.chosen(source, frames, wavelengths)), unmixer)
    else:
        result = job.pictures(source, frames, wavelengths, unmixer)
    job.say("unmixing", str(unmixer))
    return result


def _refuse_reconstruction_flags(args: argparse.Namespace) -> None:
    given = [*flags.options_from(args), *(name for name in ("scanner", "report") if getattr(args, name))]
    if given:
        flag = "--" + given[0].replace("_", "-")
        raise ValueError(f"{flag} is for a scan, but a result's pictures are made already: leave it out")
