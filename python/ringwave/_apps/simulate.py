"""Simulate the signals of an image, and write them as IPASC HDF5.

IMAGE is an array of (y, x), (frame, y, x) or (frame, wavelength, y, x) in a .npy, .npz, MATLAB or HDF5 file, with y
rising along the rows (MATLAB's frames may come last); or a .png, .jpg or .tif image, with y upwards. With no scanner
flag, the scanner is the preset invision-256. `ringwave reconstruct` reads the geometry, the model, the delay and the
grid back. With --positions that leave a plane, IMAGE is a volume of (z, y, x), which may have the same leading axes.

  ringwave simulate phantom.npy --pixel-size 75um --noise 0.1 -o signals.hdf5
  ringwave simulate phantom.png --detectors 128 --radius 30mm --sampling-rate 20MHz -o signals.hdf5
"""

import argparse
from pathlib import Path
from typing import Any

from ringwave._apps import console, flags
from ringwave._geometry import units
from ringwave._io.options import GRID, SCANNER, Options, presets


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("image", metavar="IMAGE", type=Path, help="the initial pressure")
    parser.add_argument("-o", "--output", metavar="OUT.hdf5", type=Path, required=True, help="the signals")
    parser.add_argument("--noise", metavar="0.1|10%", default="0", help="its L2 norm, as a share of each sinogram's")
    parser.add_argument("--seed", type=int, default=0, help="the noise's random seed (default: 0)")
    parser.add_argument("--dataset", metavar="NAME", help="the array that holds the image, where there are several")
    flags.add_options(parser, SCANNER, GRID)


def run(args: argparse.Namespace) -> None:
    import numpy as np
    from tqdm import tqdm

    from ringwave._calibration import volume
    from ringwave._geometry import describe, phantoms
    from ringwave._geometry.arrays import array_of
    from ringwave._geometry.space import Scanner3D, spatial
    from ringwave._io import geometry, images, outputs, volume_geometry
    from ringwave._io.formats import ipasc
    from ringwave._io.scanner_file import request_from
    from ringwave._operators import threads
    from ringwave._operators.engine import TOLERANCE

    noise = units.fraction("--noise", args.noise)
    if args.seed < 0:
        raise ValueError(f"--seed must not be negative, got {args.seed}")
    outputs.kind(args.output, [".hdf5", ".h5"])
    request = request_from(flags.options_from(args), args.scanner)
    settings = (Options() if args.scanner or args.radius or args.positions else _default(args)) | request.settings
    outputs.check_apart(args.output, [args.image, *request.files])
    stack: Any = (images.volumes if geometry.sees_a_volume(settings) else images.read)(args.image, args.dataset)
    frames, wavelengths, *shape = stack.shape
    if args.pixels is not None and list(settings["pixels"]) != shape:
        raise ValueError(f"--pixels is {args.pixels}, but the image has {' x '.join(map(str, shape))}: leave it out")
    if args.pixel_size is None and list(settings.get("pixels", shape)) != shape:
        settings = settings.without(Options.pixel_size)  # It belonged to another number of pixels
    if args.pixel_size is None:
        settings = settings.replace(pixel_size=images.pixel_size(args.image))
    if request.direct.speed_of_sound == "auto":
        raise ValueError("--speed-of-sound auto needs a scan to focus: give a number")
    scanner = geometry.scanner_from(settings)
    settings, options = settings.replace(pixels=shape), {}
    if isinstance(scanner, Scanner3D):  # A volume is placed from the sphere's centre, as when it is reconstructed.
        scanner = volume_geometry.about_its_sphere(scanner, settings.position_tolerance)[0]
        options["by_rays"] = volume.is_faster_by_rays(
            scanner, spatial(geometry.grid_from(settings, scanner)), TOLERANCE
        )
    grid = geometry.grid_from(settings, scanner)
    engine = geometry.engine_from(scanner, grid, **options)
    console.say("grid", describe.grid(grid))
    console.say("detectors", array_of(scanner).in_words())
    console.say("record", describe.record(scanner))
    console.say("speed of sound", f"{scanner.speed_of_sound:g} m/s")
    console.say("model", scanner.model)
    console.say("noise", f"{noise:.3g} of the signals' L2 norm, seed {args.seed}" if noise else "none")

    rng = np.random.default_rng(args.seed)
    checked = images.checked(args.image, stack, grid, scanner)
    with tqdm(checked, total=frames * wavelengths, unit=" images", delay=1, leave=False, disable=None) as progress:
        sinograms = (phantoms.with_noise(engine.run("forward", f, threads.count()), noise, rng) for f in progress)
        ipasc.write(args.output, sinograms, frames, wavelengths, scanner, grid)
    console.say("wrote", f"{args.output}, {describe.signals((frames, wavelengths, *scanner.shape), 'float32')}")


def _default(args: argparse.Namespace) -> Options:
    """Return the default scanner: the inVision, or a full ring if only the number of detectors is given."""
    preset = presets.PRESETS["invision-256"]
    dropped = ("samples", "first_angle", "angle_step") if args.detectors else ("samples",)
    changed = args.detectors or args.sampling_rate or args.start_time
    return Options(**{name: value for name, value in preset.items() if not (changed and name in dropped)})
