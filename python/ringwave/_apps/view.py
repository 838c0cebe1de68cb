"""Look through a scan or a result in napari.

Frames and wavelengths are reconstructed as their sliders move. The speed of sound, the band, the phase, the method and
TV's weight are controls, and a button saves them as a scanner.toml. Regions that are drawn plot their curves, and are
saved for `measure`. It needs: pip install 'ringwave[view]'

  ringwave view mouse.hdf5
  ringwave view sinogram.npy --scanner scanner.toml
"""

import argparse
import importlib.util
import os
import signal
import sys
from pathlib import Path

import ringwave as rw
from ringwave._apps import batch, console, flags

_INSTALL = "pip install 'ringwave[view]'"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", type=Path, help="a scan that `reconstruct` reads, or an HDF5 result")
    flags.add_unmixing(parser)
    flags.add_reconstruction(parser)


def run(args: argparse.Namespace) -> None:
    _check_that_a_window_can_open()
    from ringwave._apps.viewer.study import Study

    if args.gate == "auto" or args.register or args.average:
        raise ValueError("--gate, --register and --average need the whole study: write it as .h5, and view that")
    source = batch.cohort_from(args, [args.file]).source(str(args.file))
    chosen = args.frames, args.wavelengths
    if isinstance(source, rw.Result):  # It is opened with its frames and wavelengths chosen.
        if args.scanner:
            raise ValueError("a result's images are made already: leave out the flags of a reconstruction")
        chosen = None, None
    study = Study(args.file, source, *chosen, device=args.device, **flags.unmixing_from(args))
    batch.tell(console.speaker(args.quiet, args.verbose), study.summary)

    from ringwave._apps.viewer import window

    for name in ("SIGTERM", "SIGHUP"):  # Python's handlers do not run while Qt waits, and there is no draft to remove.
        if (number := getattr(signal, name, None)) and signal.getsignal(number) is signal.default_int_handler:
            signal.signal(number, signal.SIG_DFL)
    window.run(study)


def _check_that_a_window_can_open() -> None:
    """Raise unless napari can open a window. Qt would end the process without a screen."""
    if not importlib.util.find_spec("napari") or not any(map(importlib.util.find_spec, ("PySide6", "PyQt6", "PyQt5"))):
        raise ImportError(f"the viewer needs napari and Qt: {_INSTALL}")
    if sys.platform == "linux" and not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise OSError("the viewer needs a screen, and DISPLAY is not set: use ssh -X, or reconstruct to a .png")
