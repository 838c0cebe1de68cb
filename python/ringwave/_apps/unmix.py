"""Find the blood in a scan, and how much oxygen it carries.

FILE is a scan of any kind that `reconstruct` reads, or an HDF5 result of `reconstruct`. An HDF5 output gets the
images with hb, hbo2, thb, so2 and the fit's residual. TIFF and NIfTI get the maps as channels, and a figure shows sO2
in colour over the anatomy. The maps are corrected for the light's fading in a body, unless --light none.

  ringwave unmix mouse.hdf5 -o oxygen.png
  ringwave unmix images.h5 --spectra icg --non-negative -o maps.h5
  ringwave unmix signals.npy --scanner scanner.toml --wavelengths 700nm,800nm,850nm -o maps.h5
"""

import argparse

from ringwave._apps import flags, reconstruct

_KINDS = (".h5", ".hdf5", ".tif", ".tiff", ".nii", ".nii.gz", ".png", ".pdf", ".svg")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    flags.add_unmixing(parser)
    reconstruct.add_arguments(parser, ".h5, .tif, .nii[.gz], .png, .pdf, .svg")


def run(args: argparse.Namespace) -> int:
    return reconstruct.write_each(args, flags.unmixing_from(args), _KINDS)
