"""Every setting, once. Its flag, its key in scanner.toml, its keyword, its type and its record in a result follow.

`settings.radius` is a float or None, and in a message `{Settings.radius}` reads "--radius".
"""

from ringwave._geometry import units
from ringwave._io.settings import parsers
from ringwave._io.settings.declaration import Declared, Setting, choice
from ringwave._io.settings.parsers import or_word, positive

SCANNER = "scanner (a bare number is SI, or radians)"
GRID = "grid"
ARRAY = "bare arrays"
CLEANUP = "clean-up (on for measured signals)"
METHOD = "method"
PICTURE = "the picture's orientation (flips come first)"

_length, _file_or_none = positive(units.length), or_word(parsers.table, "none")
_unit = or_word(_length, *units.LENGTH, "pixel")  # "pixel" stands for a spacing that is still to be given.
_SPACING = ("detectors", "first_angle", "angle_step", "last_angle")
_PLACES = ("angles", "radii", "radius", "position_unit", *_SPACING)


class Settings(Declared):
    """What a user, a scanner.toml, a preset or a scan's file says about how to make the picture."""

    model = choice(SCANNER, "wave2d|thin-slice", "the 2D wave, or a slice radiating in 3D")
    speed_of_sound = Setting(SCANNER, or_word(positive(units.speed), "auto"), "1468|auto", "in m/s; auto focuses")
    radius = Setting(SCANNER, _length, "40.5mm", "of the ring")
    detectors = Setting(SCANNER, parsers.count, "N", "with no angles, a full ring counter-clockwise from +x")
    first_angle = Setting(SCANNER, units.angle, "90deg", "of detector 0, counter-clockwise from +x")
    angle_step = Setting(SCANNER, units.angle, "1deg", "between detectors; negative for clockwise", ("last_angle",))
    last_angle = Setting(SCANNER, units.angle, "270deg", "of the last detector, in place of the step", ("angle_step",))
    angles = Setting(SCANNER, parsers.angles, "", "", replaces=("radii", *_SPACING))
    radii = Setting(SCANNER, parsers.numbers, "", "")
    angle_unit = choice(SCANNER, "deg|rad", "of the angles in a table of positions or in scanner.toml")
    positions = Setting(SCANNER, parsers.table, "FILE", "of x, y and perhaps z; of angles; or a k-Wave mask", _PLACES)
    position_unit = Setting(SCANNER, _unit, "mm|0.1mm", "of the positions, or a grid's spacing (default: m)")
    position_tolerance = Setting(SCANNER, _length, "0.1mm", "within which detectors count as on a circle")
    sampling_rate = Setting(SCANNER, positive(units.frequency), "40MHz", "of the signals")
    samples = Setting(SCANNER, parsers.count, "N", "in one detector's record")
    start_time = Setting(SCANNER, units.duration, "1.5us", "from the laser pulse to sample 0; any sign")

    pixels = Setting(GRID, parsers.pixels, "333|333x250", "rows x columns")
    pixel_size = Setting(GRID, _length, "75um", "the side of a pixel")
    center_x = Setting(GRID, units.length, "1mm", "of the picture, from the ring's centre")
    center_y = Setting(GRID, units.length, "0", "likewise")
    support_radius = Setting(GRID, _length, "12mm", "pixels farther from the ring's centre are zero")

    dataset = Setting(ARRAY, parsers.text, "NAME", "the array that holds the signals, in a MATLAB, .npz or HDF5 file")
    time_axis = Setting(ARRAY, or_word(parsers.integer, "first", "last"), "first|last|N", "where it is in doubt")
    dtype = Setting(ARRAY, parsers.number_type, "int16|>f4", "of a raw file, which needs --samples too")
    header_bytes = Setting(ARRAY, parsers.integer, "0", "that come before a raw file's numbers")

    clean = Setting(CLEANUP, parsers.switch, "", "the baseline, and the default of each step below")
    band = Setting(CLEANUP, parsers.band, ("LOW", "HIGH"), "the frequencies to keep, as in 50kHz 7MHz")
    blank = Setting(CLEANUP, units.duration, "9us", "signals before this time hold the laser's spike, and are dropped")
    impulse_response = Setting(CLEANUP, _file_or_none, "FILE|none", "one, or one for each detector", ("impulse_zero",))
    impulse_zero = Setting(CLEANUP, or_word(parsers.integer, "peak"), "N|peak", "its time zero (default: the middle)")
    phase = Setting(CLEANUP, or_word(units.angle, "auto"), "auto|45deg", "by which the probe turns every frequency")
    polarity = choice(CLEANUP, "positive|negative", "negative if the amplifier inverts")
    pulse_energy = choice(CLEANUP, "relative|absolute|none", "divide by it; relative is to the file's first pulse")
    gains = choice(CLEANUP, "undo|keep", "the gains that the file says its signals have had")
    dead_channels = Setting(CLEANUP, or_word(parsers.indices, "auto", "none"), "3,17-20|auto|none", "to leave out")

    method = Setting(METHOD, parsers.text, "NAME", "(default: inverse)")
    aliases = choice(METHOD, "auto|keep|drop", "the harmonics that few views alias, for inverse", only_for="inverse")
    weight = Setting(METHOD, or_word(units.number, "auto"), "W|auto", "of the total variation, for tv", only_for="tv")
    checkpoint = Setting(METHOD, parsers.table, "FILE", "for lpd (default: the general model)", only_for="lpd")
    tolerance = Setting(METHOD, positive(units.number), "1e-4", "the operator's relative error; looser is faster")
    element_width = Setting(METHOD, _length, "0.6mm", "of a detector, along the array")
    body_speed = Setting(
        METHOD,
        or_word(positive(units.speed), "auto"),
        "auto|1580",
        "inside the outline that a first picture shows",
        ("speed_map",),
    )
    outline = Setting(METHOD, parsers.numbers, "", "")
    speed_map = Setting(
        METHOD, parsers.table, "FILE", "the speed of sound in each pixel, in m/s", ("body_speed", "outline")
    )

    flip_x = Setting(PICTURE, parsers.switch, "", "mirror left and right")
    flip_y = Setting(PICTURE, parsers.switch, "", "mirror up and down")
    rotate = Setting(PICTURE, parsers.quarter_turns, "90deg", "counter-clockwise, by quarter turns")
