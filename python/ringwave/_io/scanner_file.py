"""Settings are read from a scanner.toml, from a preset or from a result."""

import dataclasses
import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ringwave import _upgrades
from ringwave._io import hdf5, images, positions, response, table, text
from ringwave._io.arrays import arrays_in
from ringwave._io.errors import FileError
from ringwave._io.options import CHOSEN, Options, presets

_FORMAT = 1
RESULT_FORMAT = 2  # Format 2 added volumes.
_MOST_MAP_CELLS = 2**22  # in a text file: 2048 x 2048
_BARE_VALUE = re.compile(r"""^(\s*[\w-]+\s*=\s*)([^\s"'\[{#][^#\n]*?)(\s*(?:#.*)?)$""")


@dataclasses.dataclass(frozen=True)
class Request:
    """A request holds all that the user asks for.

    Attributes:
        settings: Flags or keywords over a scanner.toml or a preset, with the tables that they name read.
        direct: The flags or keywords alone. One that does not apply is an error, where a scanner.toml's gives way.
        files: All that were read.
    """

    settings: Options
    direct: Options
    files: tuple[Path, ...]


def request_from(direct: Options, scanner: str | os.PathLike[str] | None = None) -> Request:
    """Put `direct` over the scanner.toml, the result or the preset that `scanner` names."""
    settings, files = direct, []
    if scanner is not None:
        preset = None if Path(scanner).is_file() else presets.preset(os.fspath(scanner))
        if preset is None and not Path(scanner).exists():
            raise ValueError(f"the scanner {scanner} is neither a file nor a preset ({', '.join(presets.PRESETS)})")
        settings = (preset or _read(Path(scanner), direct.angle_unit)) | direct
        if settings.automatic:
            settings = settings.replace(automatic=[name for name in settings.automatic if name not in direct])
        files += [] if preset else [Path(scanner)]
    if isinstance(settings.positions, str):
        files.append(Path(settings.positions))
        found = positions.read(files[-1], settings)
        settings = settings.without(Options.positions).replace(
            **found.replace(position_unit=settings.position_unit or found.position_unit or "m")
        )
    elif settings.angles is not None and settings.angle_unit:
        settings = settings.replace(angles=positions.in_radians(settings.angles, settings.angle_unit))
    settings = settings.without(Options.angle_unit)  # All angles are in radians from here on.
    if isinstance(settings.impulse_response, str) and settings.impulse_response != "none":
        files.append(Path(settings.impulse_response))
        settings = settings.replace(impulse_response=response.read(files[-1]))
    if isinstance(settings.speed_map, str):
        files.append(Path(settings.speed_map))
        settings, direct = settings.replace(speed_map=_read_map(files[-1])), direct.without(Options.speed_map)
    return Request(settings, direct, tuple(files))


def _read_map(path: Path) -> Any:
    if arrays_in(path) is None:
        return table.read(path, "a map of speeds", most_cells=_MOST_MAP_CELLS).values
    stack = images.read(path, None)
    if stack.shape[:2] != (1, 1):
        raise FileError(path, f"expected one map of speeds, got {stack.shape[0] * stack.shape[1]}")
    return np.asarray(stack[0, 0])


def _read(path: Path, angle_unit: str | None) -> Options:
    """Return the settings in a scanner.toml or a result. The files that they name are sought beside it."""
    is_result = hdf5.is_hdf5(path)
    values = _result_values(path) if is_result else _values(path, text.read(path, "a TOML file"))
    try:
        settings = Options(**_upgrades.settings(values, is_result, CHOSEN))
        listed = values.get("angles")
        are_bare = isinstance(listed, list) and not any(isinstance(item, str) for item in listed)
        if are_bare and not (is_result or angle_unit or settings.angle_unit):
            settings = settings.replace(angles=positions.in_radians(listed, None))
    except (TypeError, ValueError) as error:
        raise FileError(path, str(error)) from None
    for name, value in dict(settings).items():
        if Options.declared[name].is_file and isinstance(value, str) and value != "none":
            settings = settings.replace(**{name: path.parent / Path(value).expanduser()})
    return settings


def _values(path: Path, content: str) -> dict[str, Any]:
    """Return the values in a TOML text by their keywords. Headings such as [scanner] and [grid] only sort them."""
    try:
        document = tomllib.loads("\n".join(map(_mended, content.split("\n"))))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise FileError(path, f'this is not valid TOML ({error}): a line looks like radius = "40.5 mm"') from None
    values: dict[str, Any] = {}
    for key, value in document.items():
        for name, item in value.items() if isinstance(value, dict) else [(key, value)]:
            name = name.lower().replace("-", "_")
            if name in values:
                raise FileError(path, f"{name} is given twice")
            values[name] = item.strip() if isinstance(item, str) else item
    if (version := values.pop("format", _FORMAT)) != _FORMAT:
        raise FileError(path, f"it is in format {version!r}, and this version reads format {_FORMAT}: upgrade ringwave")
    return values


def _mended(line: str) -> str:
    """Allow what people type and what can mean only one thing: curly quotes, and radius = 40.5 mm with no quotes."""
    line = line.translate(str.maketrans("“”„‘’\xa0", '"""\'\' '))
    if match := _BARE_VALUE.match(line):
        try:
            tomllib.loads(line)
        except tomllib.TOMLDecodeError:
            word = match[2].lower()
            return match[1] + (word if word in ("true", "false") else json.dumps(match[2], ensure_ascii=False))
    return line


def _result_values(path: Path) -> dict[str, Any]:
    with hdf5.opened(path) as file:
        content = hdf5.text(hdf5.value(file, "settings")) if "ringwave_format" in file.attrs else None
        if content is None:
            raise FileError(path, "a scanner is a TOML file, a preset, or an HDF5 result of `ringwave reconstruct`")
        if (version := hdf5.attribute(file, "ringwave_format")) > RESULT_FORMAT:
            raise FileError(path, f"it is in format {version}: upgrade ringwave")
        values, spectra = _values(path, content), hdf5.member(file, "spectra")
        return values if spectra is None else _upgrades.of_maps(values, spectra.attrs)


def is_own_old_result(path: Path, scan: Path) -> bool:
    """Return whether `path` was made from that very scan, and does not record which settings were estimated."""
    if not hdf5.is_hdf5(path):
        return False
    with hdf5.opened(path) as file:
        source = Path(hdf5.text(hdf5.attribute(file, "source")) or path)
    is_own = source.exists() and (source.samefile(scan) or source.samefile(scan.parent))
    return is_own and _upgrades.hides_its_estimates(_result_values(path))


def as_toml(settings: Mapping[str, Any]) -> str:
    """Return text from which `request_from` gives the same settings, to the last bit."""

    def literal(value: Any) -> str:
        plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
        written = json.dumps(plain, ensure_ascii=False).encode(errors="replace").decode()
        # `_mended` would change these characters.
        return re.sub("[\x7f“”„‘’\xa0]", lambda match: f"\\u{ord(match[0]):04x}", written)

    lines = (f"{name} = {literal(settings[name])}\n" for name in Options.declared if name in settings)
    return f"format = {_FORMAT}\n" + "".join(lines)
