"""iThera's folders: an XML description (.msot), bare signals (.bin) and an impulse response (.irf)."""

import base64
import dataclasses
import itertools
import math
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from ringwave._io import stored, text
from ringwave._io.arrays import arrays_in
from ringwave._io.errors import FileError, head, reading, small_file
from ringwave._io.scan import MEASURED, Recording
from ringwave._io.settings import Settings

_MOST_XML_BYTES = 2**28  # 400,000 pulses
_MOST_RESPONSE_BYTES = 2**24
_MODIFIERS = {"none": 0, "G": 9, "M": 6, "k": 3, "c": -2, "m": -3, "u": -6, "n": -9}
_RESPONSE_MARK = 1000.0  # added to the first value


@dataclasses.dataclass(frozen=True)
class _Sweeps:
    """The pulses of a .bin file as (frame, wavelength, detector, sample)."""

    grain = (1, 1, 1, 1)

    pulses: stored.Raw
    order: NDArray[np.intp]  # (frame, wavelength)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.order.shape + self.pulses.shape[1:]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.pulses.dtype

    def read(self, box: stored.Box, out: NDArray[Any]) -> None:
        for place, pulse in np.ndenumerate(self.order[box[:2]]):
            self.pulses.read((slice(int(pulse), int(pulse) + 1, 1), *box[2:]), out[place][None])


def read(path: Path, given: Settings) -> Recording | None:
    """`path` is a scan's folder, or any of its three files."""
    if path.is_dir():
        if description := beside(path, ".msot"):
            return _recording(description)
        raise FileError(path, "this folder has no .msot file, so it is not an iThera scan: name the scans in it")
    if path.suffix.lower() in (".bin", ".irf") and path.exists():  # Bare numbers have no mark to be told by.
        if (description := beside(path, ".msot")) and description.stem == path.stem:
            return _recording(description)
        if not arrays_in(path):
            raise FileError(path, "iThera's signals need the .msot file of the same name beside them")
    marked = path.suffix.lower() == ".msot" or b"DataModelMsotProject" in head(path, 4096).replace(b"\0", b"")
    return _recording(path) if marked and not arrays_in(path) else None


def beside(path: Path, suffix: str) -> Path | None:
    """The file with that suffix which belongs to `path`, a scan's folder or one of its files."""
    folder, stem = (path, path.resolve().name) if path.is_dir() else (path.parent, path.stem)
    found = sorted(p for p in folder.iterdir() if p.suffix.lower() == suffix and not p.name.startswith("."))
    found = [p for p in found if p.stem == stem] or found
    if len(found) > 1:
        names = ", ".join(p.name for p in found[:5])
        raise FileError(path, f"several {suffix} files could belong to it ({names}): name one scan's .msot file")
    return found[0] if found else None


def _recording(path: Path) -> Recording:
    """`path` is the .msot file."""
    root = _parse(path)
    binary, response_file = beside(path, ".bin"), beside(path, ".irf")
    if binary is None:
        raise FileError(path, "the .bin file with its signals is not beside it")
    with reading(path, "iThera"):
        projections = root.findall("HARDWARE-DESC/FRAME-DESC/PROJECTION")
        positions = np.array([[float(value.text or "") for value in p.findall("VALUE")] for p in projections])
        samples = _number(root.find(".//RECORDED-LENGTH"))
        if not projections or not 1 <= samples < math.inf:
            lost = "RECORDED-LENGTH" if projections else "FRAME-DESC/PROJECTION"
            raise FileError(path, f"it has no {lost}, without which the .bin file cannot be read")
        shape = len(projections), int(samples)
        held, spare = divmod(binary.stat().st_size, 2 * math.prod(shape))
        if not held:
            raise FileError(binary, f"it is cut off: its {spare} bytes are less than one sinogram of shape {shape}")

        frames = root.findall(".//ScanFrames/DataModelScanFrame/Frame")
        listed = int(max(len(frames), np.nan_to_num(_number(root.find("ScanNode/NumberOfSlices")))))
        if held < listed or spare:
            message = f"{binary} is cut off: it holds {held} of the scan's {max(listed, held + 1)} sinograms"
            warnings.warn(message, stacklevel=2)

        def column(value: Callable[[ElementTree.Element], float]) -> NDArray[np.float64]:
            values = [value(frame) for frame in frames[:held]]
            return np.array(values + [math.nan] * (held - len(values)))

        planned = [_number(element, -9) for element in root.findall("MEASUREMENT-DESC/WAVELENGTHS/WAVELENGTH")]
        wavelengths, order = _sweeps(path, planned, column(lambda frame: _number(frame.find("WAVELENGTH"), -9)))
        energy, heights = column(_energy), column(lambda frame: _number(frame.find("Z-POS"), -3))[order[:, 0]]
        rate = _number(root.find(".//SAMPLING-FREQUENCY"), 6)
        response = read_response(response_file) if response_file else _embedded_response(root)
        return Recording(
            format="iThera",
            files=tuple(filter(None, (path, binary, response_file))),
            stored=_Sweeps(stored.Raw(binary, 0, (held, *shape), np.dtype("<u2")), order),
            axes=(0, 1, 2, 3),
            undecided=(),
            settings=MEASURED.replace(
                positions=positions, sampling_rate=rate if rate > 0 else None, impulse_response=response
            ),
            wavelengths=wavelengths,
            pulse_energy=energy[order] if (energy > 0).any() else None,
            slice_positions=heights if np.isfinite(heights).all() else None,
        )


def _parse(path: Path) -> ElementTree.Element:
    """The tree, with no namespaces. Entities are declared in a document type, so that is refused."""

    def refuse(*declaration: Any) -> None:
        raise FileError(path, "it declares a document type, which iThera's files never do: entities are not expanded")

    content = text.decode(small_file(path, _MOST_XML_BYTES, "an iThera description")).lstrip()
    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda tag, attributes: builder.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    with reading(path, "XML"):
        parser.Parse(content, True)
        return builder.close()


def _number(element: ElementTree.Element | None, power: int = 0) -> float:
    """In SI, or NaN. `power` is that of the usual unit, for an element that states none."""
    if element is None or not (element.text or "").strip():
        return math.nan
    power, number = _MODIFIERS.get(element.get("unit-modifier", ""), power), float(element.text or "")
    return number * 10.0**power if power >= 0 else number / 10.0**-power


def _energy(frame: ElementTree.Element) -> float:
    """As PATATO takes it: POWER is the whole correction, whatever unit it claims."""
    return float(frame.findtext("POWER") or frame.findtext("OverallCorrectionFactor") or "nan")


def _sweeps(path: Path, planned: list[float], taken: NDArray[np.float64]) -> tuple[Any, NDArray[np.intp]]:
    """The wavelengths, and the pulses of the complete sweeps as (frame, wavelength)."""
    planned = planned or list(dict.fromkeys(taken[np.isfinite(taken)].tolist()))
    if len(planned) <= 1:
        return np.array(planned) if planned else None, np.arange(len(taken))[:, None]
    pulses = np.where(np.isfinite(taken), taken, np.resize(planned, len(taken))).tolist()
    # A scan that is not averaged repeats each wavelength before it goes on to the next.
    repeats = min(len(list(run)) for _, run in itertools.islice(itertools.groupby(pulses), 2))
    sweep = np.repeat(planned, repeats).tolist()
    starts, index = [], 0
    while index + len(sweep) <= len(pulses):
        complete = pulses[index] == sweep[0] and pulses[index : index + len(sweep)] == sweep
        starts += [index] * complete
        index += len(sweep) if complete else 1
    if not starts:
        first = {wavelength: pulses.index(wavelength) for wavelength in dict.fromkeys(pulses)}
        warnings.warn(
            f"{path}: no sweep is complete, so {len(first)} of {len(planned)} wavelengths remain", stacklevel=2
        )
        return np.array(list(first)), np.array([list(first.values())])
    if left := len(pulses) - len(starts) * len(sweep):
        warnings.warn(f"{path}: {left} pulses of incomplete sweeps are left out", stacklevel=2)
    within = np.arange(len(sweep)).reshape(len(planned), repeats).T
    return np.array(planned), np.add.outer(starts, within).reshape(-1, len(planned))


def read_response(path: Path) -> NDArray[np.float64]:
    content = small_file(path, _MOST_RESPONSE_BYTES, "an impulse response")
    if len(content) % 8:
        raise FileError(path, f"it is cut off: {len(content)} bytes are not a row of float64")
    return _unmarked(content)


def _embedded_response(root: ElementTree.Element) -> NDArray[np.float64] | None:
    """Presets have an element of the same name, which says true or false."""
    found = [element.text for element in root.iter("ImpulseResponse") if len(element.text or "") > 32]
    return _unmarked(base64.b64decode(found[0] or "")) if found else None


def _unmarked(content: bytes) -> NDArray[np.float64]:
    response = np.frombuffer(content, "<f8").astype(np.float64)
    if response[0] > _RESPONSE_MARK / 2:
        response[0] -= _RESPONSE_MARK
    return response
