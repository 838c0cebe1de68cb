"""This module lays what the user asks for over what a scan's file says."""

import dataclasses
from typing import Any, NamedTuple

from ringwave._calibration import preprocessing
from ringwave._geometry.medium import water_speed
from ringwave._geometry.plane import Scanner
from ringwave._geometry.space import Scanner3D
from ringwave._imaging import methods
from ringwave._imaging.methods.method import Method
from ringwave._io import geometry, volume_geometry
from ringwave._io.options import ARRAY, SCANNER, Options
from ringwave._io.scan import Scan

_FIELDS = "speed_of_sound", "sampling_rate", "start_time", "model"  # A scanner has each of these under the same name.
_FIT_NOTHING = "start_time", "bath"  # A delay or a bath that is stated is not fitted.


class Request(NamedTuple):
    """A request holds every setting that is known before the signals are looked at.

    Attributes:
        options: The user's settings over the scan's, over the defaults.
        is_origin_open: Whether the signals are to tell if they were measured, and so need preprocessing.
    """

    options: Options
    is_origin_open: bool


def layered(scan: Scan, asked: Options, defaults: Options) -> Request:
    """Return the user's settings over the scan's, over the `defaults`."""
    options = Options(clean=scan.signals.dtype.kind != "f") | defaults | Options(**scan.settings)
    if options.automatic:
        options = options.replace(automatic=[name for name in options.automatic if name not in asked])
    options |= asked.apart_from(SCANNER)
    is_origin_open = "clean" not in asked and ("clean" in scan.undecided or "clean" not in scan.settings)
    if is_origin_open:  # The light is corrected even if the signals turn out to be a simulation's.
        options = preprocessing.light_corrections(scan) | options
    return Request(options, is_origin_open)


def described(scan: Scan, asked: Options) -> Scan:
    """Return the scan as `rw.load` would have given it with those of the settings that describe the scanner."""
    if misplaced := sorted(asked.of(ARRAY)):
        raise TypeError(f"{misplaced[0]} says how to read a file: pass it to rw.load")
    if not asked.of(SCANNER):
        return scan
    stated = {name: asked[name] for name in _FIT_NOTHING if name in asked}
    settings = Options(**scan.settings).replace(**stated)
    assumed, water = scan.assumed, scan.water_speed
    if isinstance(asked.speed_of_sound, float):
        assumed, water = (), None
    elif asked.speed_of_sound == "auto":
        assumed, water = ("speed_of_sound",), water_speed(scan.temperature, settings.bath) or water
    elif water:
        water = water_speed(scan.temperature, settings.bath) or water
    return dataclasses.replace(
        scan,
        scanner=_changed(scan.scanner, asked),
        settings=settings,
        assumed=assumed,
        water_speed=water,
        undecided=tuple(name for name in scan.undecided if name != "model" or name not in asked),
    )


def _changed(scanner: Scanner | Scanner3D, asked: Options) -> Scanner | Scanner3D:
    """Return the scanner with those settings. Its detectors are placed anew only if a setting moves them."""
    changes = asked.of(SCANNER).without(Options.bath)
    if changes.speed_of_sound == "auto":
        changes = changes.without(Options.speed_of_sound)
    if isinstance(scanner, Scanner3D):  # A volume has one model.
        changes = changes.without(Options.model)
    if changes.keys() <= set(_FIELDS):
        return scanner.replace(**changes)
    moved = geometry.scanner_from(geometry.options_of(scanner) | changes)
    if isinstance(moved, Scanner3D):
        return volume_geometry.about_its_sphere(moved, changes.position_tolerance)[0]
    return moved


def method_asked_for(options: Options) -> str | None:
    """Return the method that is named, or the one that a streak filter or a TV weight implies."""
    if options.method:
        return methods.checked_name(options.method)
    if options.aliases:
        return "balanced"
    return "tv" if "weight" in options else None


def check_method(options: Options, asked: Options) -> None:
    """Raise if the user asked for a setting of another method than the one in `options`. A file's setting gives way."""
    name = method_asked_for(options)
    for key in asked.keys() - asked.for_method(name or "").keys():
        option = Options.declared[key]
        owners = " or ".join(Options.method.set_to(each) for each in option.only_for)
        raise ValueError(f"{option} belongs to {owners}, but the method is {name or 'not given'}")


def method_named(name: str, options: Options, device: Any) -> Method:
    """Return the method of that name, with the checkpoint in `options` if it takes one."""
    return methods.create(name, options.for_method(name).checkpoint, device)


def defaults_of(method: Method) -> Options:
    """Return the settings that a method needs, unless the user or the scan has others."""
    options = Options(aliases="auto", weight="auto", phase=None if method.estimates_phase else 0)
    for value in method.trained_for:
        options |= geometry.options_of(value)
    return options
