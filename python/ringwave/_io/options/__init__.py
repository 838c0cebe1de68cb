"""Every setting is declared once. Its flag, its key in scanner.toml, its type and its record in a result follow.

`settings.radius` is a float or None, and in a message `{Options.radius}` names the keyword, or the flag.
"""

from ringwave._geometry import units
from ringwave._io.options import parsers
from ringwave._io.options.declaration import Declared, Option, choice
from ringwave._io.options.parsers import or_word, positive

SCANNER = "scanner (a bare number is SI, or radians)"
GRID = "grid"
ARRAY = "bare arrays"
PREPROCESSING = "preprocessing (on for measured signals)"
METHOD = "method"
STUDY = "studies and cohorts"
LIGHT = "light"
ORIENTATION = "the image's orientation (flips come first)"

# What the command can choose for a scan. A result lists those that it did choose, so that they are known when reused.
CHOSEN = ("speed_of_sound", "pixels", "band", "phase", "dead_channels", "reference_energy", "aliases", "outline")

_length, _file_or_none = positive(units.length), or_word(parsers.table, "none")
_unit = or_word(_length, *units.LENGTH, "pixel")  # "pixel" stands for a spacing that is still to be given.
_SPACING = ("detectors", "first_angle", "angle_step", "last_angle")
_PLACES = ("angles", "radii", "radius", "position_unit", "mask_writer", *_SPACING)


class Options(Declared):
    """Options hold what a user, a scanner.toml, a preset or a scan's file says about how to make the image."""

    model = choice(SCANNER, "wave2d|thin-slice", "the 2D wave, or a slice radiating in 3D")
    speed_of_sound = Option(SCANNER, or_word(positive(units.speed), "auto"), "1468|auto", "in m/s; auto focuses")
    bath = choice(SCANNER, "water|heavy-water", "which gives the bath's speed from the file's temperature")
    radius = Option(SCANNER, _length, "40.5mm", "of the ring")
    detectors = Option(SCANNER, parsers.count, "N", "with no angles, a full ring counter-clockwise from +x")
    first_angle = Option(SCANNER, units.angle, "90deg", "of detector 0, counter-clockwise from +x")
    angle_step = Option(SCANNER, units.angle, "1deg", "between detectors; negative for clockwise", ("last_angle",))
    last_angle = Option(SCANNER, units.angle, "270deg", "of the last detector, in place of the step", ("angle_step",))
    angles = Option(SCANNER, parsers.angles, "", "", replaces=("radii", *_SPACING))
    radii = Option(SCANNER, parsers.numbers, "", "")
    angle_unit = choice(SCANNER, "deg|rad", "of the angles in a table of positions or in scanner.toml")
    positions = Option(SCANNER, parsers.table, "FILE", "of x, y and perhaps z; of angles; or a k-Wave mask", _PLACES)
    position_unit = Option(SCANNER, _unit, "mm|0.1mm", "of the positions, or a grid's spacing (default: m)")
    mask_order = choice(
        SCANNER, "columns|rows", "in which a binary mask lists its sensors: k-wave-python 0.6 goes by rows"
    )
    mask_writer = Option(SCANNER, parsers.text, "", "")
    position_tolerance = Option(SCANNER, _length, "0.1mm", "within which detectors count as on a circle or sphere")
    sampling_rate = Option(SCANNER, positive(units.frequency), "40MHz", "of the signals")
    samples = Option(SCANNER, parsers.count, "N", "in one detector's record")
    start_time = Option(SCANNER, units.duration, "1.5us", "from the laser pulse to sample 0; any sign")

    pixels = Option(GRID, parsers.pixels, "333|333x250", "rows x columns; a volume has slices first")
    pixel_size = Option(GRID, _length, "75um", "the side of a pixel or voxel")
    center_x = Option(GRID, units.length, "1mm", "of the image, from the ring's centre")
    center_y = Option(GRID, units.length, "0", "likewise")
    center_z = Option(GRID, units.length, "0", "of a volume")
    support_radius = Option(GRID, _length, "12mm", "farther from the ring's or volume's centre, all is zero")

    dataset = Option(ARRAY, parsers.text, "NAME", "the array that holds the signals, in a MATLAB, .npz or HDF5 file")
    time_axis = Option(ARRAY, or_word(parsers.integer, "first", "last"), "first|last|N", "where it is ambiguous")
    dtype = Option(ARRAY, parsers.number_type, "int16|>f4", "of a raw file, which needs --samples too")
    header_bytes = Option(ARRAY, parsers.integer, "0", "that come before a raw file's numbers")
    trailer_bytes = Option(ARRAY, parsers.integer, "0", "that come after them")

    clean = Option(PREPROCESSING, parsers.switch, "", "the baseline, and the default of each step below")
    band = Option(PREPROCESSING, parsers.band, ("LOW", "HIGH"), "the frequencies to keep, as in 50kHz 7MHz")
    blank = Option(
        PREPROCESSING, units.duration, "9us", "signals before this time hold the laser's spike, and are dropped"
    )
    impulse_response = Option(
        PREPROCESSING, _file_or_none, "FILE|none", "one, or one for each detector", ("impulse_zero",)
    )
    impulse_zero = Option(
        PREPROCESSING, or_word(parsers.integer, "peak"), "N|peak", "its time zero (default: the middle)"
    )
    phase = Option(
        PREPROCESSING, or_word(units.angle, "auto"), "auto|45deg", "by which the probe turns every frequency"
    )
    polarity = choice(PREPROCESSING, "positive|negative", "negative if the amplifier inverts")
    pulse_energy = choice(
        PREPROCESSING,
        "absolute|relative|none",
        "divide by it (default: absolute); relative is to the file's first pulse",
    )
    reference_energy = Option(
        PREPROCESSING, positive(units.number), "E", "scale to this pulse energy, in the file's unit", ("pulse_energy",)
    )
    bath_absorption = choice(
        PREPROCESSING, "undo|keep", "the light that the file says the bath absorbs (default: undo)"
    )
    recorded_samples = Option(PREPROCESSING, parsers.count, "", "")
    gains = choice(PREPROCESSING, "undo|keep", "the gains that the file says its signals have had")
    dead_channels = Option(PREPROCESSING, or_word(parsers.indices, "auto", "none"), "3,17-20|auto|none", "to leave out")

    method = Option(METHOD, parsers.text, "NAME", "(default: tv for measured signals, balanced for simulated ones)")
    aliases = choice(
        METHOD,
        "auto|keep|drop",
        "for balanced and inverse: drop hides the streaks that few views leave",
        only_for=("inverse", "balanced"),
    )
    weight = Option(
        METHOD,
        or_word(units.number, "auto", "study"),
        "W|auto|study",
        "for tv: by each frame's noise, or one for all",
        only_for=("tv",),
    )
    checkpoint = Option(METHOD, parsers.table, "FILE", "for lpd (default: the general model)", only_for=("lpd",))
    tolerance = Option(METHOD, positive(units.number), "1e-4", "the operator's relative error; looser is faster")
    element_width = Option(METHOD, _length, "0.6mm", "of a detector, along the array")
    body_speed = Option(
        METHOD,
        or_word(positive(units.speed), "auto"),
        "auto|1580",
        "inside the outline that a first image shows",
        ("speed_map",),
    )
    outline = Option(METHOD, parsers.numbers, "", "")
    speed_map = Option(
        METHOD, parsers.table, "FILE", "the speed of sound in each pixel, in m/s", ("body_speed", "outline")
    )

    solved_region = Option(METHOD, or_word(parsers.box, "picture"), "", "")

    cohort = Option(STUDY, parsers.switch, "", "give scans of one geometry the same scale, band, grid and method")
    focus = choice(STUDY, "study|slice", "slice gives each position its own speed of sound, or its own outline")
    gate = choice(STUDY, "off|auto", "auto marks the frames in which the animal moved (on with --average)")
    register = Option(STUDY, parsers.switch, "", "take a slow drift out of the images")
    average = Option(STUDY, parsers.count, "N", "frames of one position become one, without those that moved")
    automatic = Option(STUDY, parsers.names, "", "")

    light = choice(LIGHT, "auto|none", "correct for its fading in a body (default: auto for maps, and none for images)")
    tissue_absorption = Option(
        LIGHT, parsers.of_tissue(1, 500), "0.2/cm", "the body's median at 800 nm (default: from the images)"
    )
    tissue_scattering = Option(
        LIGHT, parsers.of_tissue(100, 10000), "10/cm", "its reduced scattering at 800 nm (default: 10/cm)"
    )

    flip_x = Option(ORIENTATION, parsers.switch, "", "mirror left and right")
    flip_y = Option(ORIENTATION, parsers.switch, "", "mirror up and down")
    rotate = Option(ORIENTATION, parsers.quarter_turns, "90deg", "counter-clockwise, by quarter turns")
