"""An iThera folder has an XML description (.msot), bare signals (.bin) and an impulse response (.irf)."""

import base64
import dataclasses
import itertools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages
from ringwave._geometry.medium import STAGE_JITTER
from ringwave._io import geometry, hdf5, stored, text
from ringwave._io.arrays import arrays_in
from ringwave._io.errors import FileError, head, reading, small_file
from ringwave._io.options import Options
from ringwave._io.scan import MEASURED, Recording

_MOST_XML_BYTES = 2**28  # 400,000 pulses
_MOST_RESPONSE_BYTES = 2**24
_MODIFIERS = {"none": 0, "G": 9, "M": 6, "k": 3, "c": -2, "m": -3, "u": -6, "n": -9}
_TICK = 1e-7  # of a timestamp, in seconds
_RESPONSE_MARK = 1000.0  # added to the first value


@dataclasses.dataclass(frozen=True)
class _Sweeps:
    """This array shows the pulses of a .bin file as (frame, wavelength, detector, sample)."""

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


def read(path: Path, given: Options) -> Recording | None:
    """Read a scan from its folder, or from any of its three files."""
    if path.is_dir():
        found = _with_suffix(path, ".msot")
        found = [each for each in found if each.stem == path.resolve().name] or found
        if len(found) > 1:
            names = ", ".join(each.name for each in found[:5])
            raise FileError(path, f"it holds several scans ({names}): name one scan's .msot file")
        return _recording(found[0]) if found else None
    if path.suffix.lower() in (".bin", ".irf") and (description := _beside(path, ".msot", path.stem)):
        return _recording(description) if path.exists() else None  # Bare numbers have no mark to be told by.
    marked = path.suffix.lower() == ".msot" or b"DataModelMsotProject" in head(path, 4096).replace(b"\0", b"")
    return _recording(path) if marked and not arrays_in(path) else None


def _with_suffix(folder: Path, suffix: str) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.suffix.lower() == suffix and path.name[0] != ".")


def _beside(path: Path, suffix: str, *stems: str) -> Path | None:
    """Return the file beside `path` with that suffix and one of those stems. Any other belongs to another scan."""
    found = {each.stem.lower(): each for each in _with_suffix(path.parent, suffix)}
    return next((found[stem.lower()] for stem in stems if stem.lower() in found), None)


def _recording(path: Path) -> Recording:
    """Read the scan that a .msot file describes."""
    root = _parse(path)
    stems = path.stem, root.findtext("FolderName") or ""  # The second is its name before anyone changed it.
    binary, response_file = _beside(path, ".bin", *stems), _beside(path, ".irf", *stems)
    if binary is None:
        raise FileError(path, f"{path.stem}.bin, which holds its signals, is not beside it")
    with reading(path, "iThera"):
        positions = _positions(root.find("HARDWARE-DESC/FRAME-DESC"))
        pulses = _pulses(path, binary, len(positions), _number(root.find(".//RECORDED-LENGTH")))
        kept = _described_pulses(root, binary, pulses.shape)

        def column(value: Callable[[ElementTree.Element], float]) -> NDArray[np.float64]:
            return np.array([math.nan if frame is None else value(frame) for _, frame in kept])

        def field(name: str, power: int = 0) -> NDArray[np.float64]:
            return column(lambda frame: _number(frame.find(name), power))

        planned = [_number(element, -9) for element in root.findall("MEASUREMENT-DESC/WAVELENGTHS/WAVELENGTH")]
        heights, energy = field("Z-POS", -3), column(_energy)
        starts = _new_acquisitions(field("RUN"), field("REPETITION"), heights)
        wavelengths, order = _sweeps(path, planned, field("WAVELENGTH", -9), starts)
        heights, ticks = heights[order[:, 0]], column(lambda frame: float(frame.get("timestamp", "nan")))[order[:, 0]]
        rate = _number(root.find(".//SAMPLING-FREQUENCY"), 6)
        response = read_response(response_file) if response_file else _embedded_response(root)
        is_heavy = "d2o" in root.findtext(".//WATER-ABSORPTION-CALCULATION-FILE", "").lower()
        return Recording(
            format="iThera",
            files=tuple(filter(None, (path, binary, response_file))),
            stored=_Sweeps(pulses, np.array([place for place, _ in kept])[order]),
            axes=(0, 1, 2, 3),
            undecided=(),
            settings=MEASURED.replace(
                positions=positions,
                sampling_rate=rate if rate > 0 else None,
                impulse_response=response,
                bath="heavy-water" if is_heavy else None,
            ),
            wavelengths=wavelengths,
            bath_transmission=_transmission(root, planned, wavelengths),
            temperature=_number(root.find(".//Frame/TEMPERATURE")),
            pulse_energy=energy[order] if (energy > 0).any() else None,
            slice_positions=heights if np.isfinite(heights).all() else None,
            frame_times=(ticks - ticks[0]) * _TICK if np.isfinite(ticks).all() else None,
        )


def _pulses(path: Path, binary: Path, detectors: int, samples: float) -> stored.Raw:
    """Return the whole sinograms in the .bin file, unread, as (pulse, detector, sample)."""
    if not detectors or not 1 <= samples < math.inf:
        lost = "RECORDED-LENGTH" if detectors else "FRAME-DESC/PROJECTION or EQUAL"
        raise FileError(path, f"it has no {lost}, without which the .bin file cannot be read")
    shape = detectors, int(samples)
    held, spare = divmod(binary.stat().st_size, 2 * math.prod(shape))
    if not held:
        raise FileError(binary, f"it is cut off: its {spare} bytes are less than one sinogram of shape {shape}")
    return stored.Raw(binary, 0, (held, *shape), np.dtype("<u2"))


def _described_pulses(
    root: ElementTree.Element, binary: Path, shape: tuple[int, ...]
) -> list[tuple[int, ElementTree.Element | None]]:
    """Return each pulse's place in the .bin file, with its description if it has one. Warn if pulses are missing."""
    held = shape[0]
    entries = root.findall(".//ScanFrames/DataModelScanFrame[Frame]")
    places = [int(entry.findtext("IDOffset") or index) for index, entry in enumerate(entries)]
    listed = int(max(len(entries), np.nan_to_num(_number(root.find("ScanNode/NumberOfSlices")))))
    if places == list(range(len(entries))):
        places += range(len(entries), held)  # The description of a scan that was stopped lacks its last pulses.
    frames = [entry.find("Frame") for entry in entries] + [None] * (len(places) - len(entries))
    kept = [(place, frame) for place, frame in zip(places, frames, strict=True) if 0 <= place < held]
    if len(kept) < listed or binary.stat().st_size > 2 * math.prod(shape):
        expected = max(listed, len(kept) + 1)
        messages.warn(f"{binary} is cut off: it holds {len(kept)} of the scan's {expected} sinograms")
    return kept


def _transmission(root: ElementTree.Element, planned: list[float], wavelengths: Any) -> Any:
    listed = (float(each.get("coefficient", "nan")) for each in root.iter("WATER-ABSORPTION-COEFFICIENT"))
    known, taken = dict(zip(planned, listed, strict=False)), [] if wavelengths is None else wavelengths.tolist()
    path_length = np.array(float(root.findtext(".//PATH-LENGTH-IN-WATER") or "nan"))
    return hdf5.transmission([known.get(each, math.nan) for each in taken], path_length, max(len(taken), 1))


def _positions(description: ElementTree.Element | None) -> NDArray[np.float64]:
    """Return the detectors' positions.

    Older files have an even arc in radians, with the radius as its second coordinate.
    """
    if description is None:
        return np.empty(0)
    projections, arc = description.findall("PROJECTION"), description.find("EQUAL")
    if projections or arc is None:
        return np.array([[float(value.text or "") for value in each.findall("VALUE")] for each in projections])
    start, step, end = (float(arc.findtext(name) or arc.get(name, "")) for name in ("START", "STEP", "END"))
    geometry.check_size(count := round((end - start) / step) + 1, 1)
    angles = start + step * np.arange(count)
    return np.asarray(_number(arc.find("CONSTANT[@axis-ref='2']")) * np.stack([np.cos(angles), np.sin(angles)], 1))


def _parse(path: Path) -> ElementTree.Element:
    """Return the XML tree, with no namespaces. Entities are declared in a document type, so that is refused."""

    def refuse(*declaration: Any) -> None:
        raise FileError(path, "it declares a document type, which iThera's files never do: entities are not expanded")

    content = text.read(path, "an iThera description", _MOST_XML_BYTES).lstrip()
    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda tag, attributes: builder.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    with reading(path, "XML"):
        parser.Parse(content, True)
        return builder.close()


def _number(element: ElementTree.Element | None, power: int = 0) -> float:
    """Return an element's number in SI, or NaN. `power` is that of the usual unit, for an element that states none."""
    if element is None or not (element.text or "").strip():
        return math.nan
    power, number = _MODIFIERS.get(element.get("unit-modifier", ""), power), float(element.text or "")
    return number * 10.0**power if power >= 0 else number / 10.0**-power


def _energy(frame: ElementTree.Element) -> float:
    """Return a pulse's energy as PATATO takes it: POWER is the whole correction, whatever unit it claims."""
    return float(frame.findtext("POWER") or frame.findtext("OverallCorrectionFactor") or "nan")


def _new_acquisitions(
    runs: NDArray[np.float64], repetitions: NDArray[np.float64], heights: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """Return whether each pulse is the first of a run, a position or a repetition, as far as the file numbers them."""
    steps = [np.abs(np.diff(values, prepend=values[:1])) for values in (runs, repetitions, heights)]
    return np.asarray((steps[0] > 0) | (steps[1] > 0) | ((steps[2] > STAGE_JITTER) & np.isfinite(runs)))


def _sweeps(
    path: Path, planned: list[float], taken: NDArray[np.float64], starts: NDArray[np.bool_]
) -> tuple[Any, NDArray[np.intp]]:
    """Return the wavelengths, and the pulses of the complete sweeps as (frame, wavelength)."""
    planned = planned or list(dict.fromkeys(taken[np.isfinite(taken)].tolist()))
    if len(planned) <= 1:
        return np.array(planned) if planned else None, np.arange(len(taken))[:, None]
    pulses = np.where(np.isfinite(taken), taken, np.resize(planned, len(taken))).tolist()
    # A scan that is not averaged repeats each wavelength before it goes on to the next. Each repeat makes a frame.
    steps = [(wavelength, len(list(run))) for wavelength, run in itertools.groupby(planned)]
    keys = list(zip(pulses, np.cumsum(starts).tolist(), strict=True))
    bursts = [(*key, list(run)) for key, run in itertools.groupby(range(len(keys)), keys.__getitem__)]
    frames, index = [], 0
    while sweep := bursts[index : index + len(steps)]:
        if [burst[:2] for burst in sweep] != [(wavelength, sweep[0][1]) for wavelength, _ in steps]:
            index += 1
            continue
        shots = min(len(burst[2]) // times for burst, (_, times) in zip(sweep, steps, strict=True))
        # Spare pulses at the start are left from a sweep that broke off.
        sweep[0] = (*sweep[0][:2], sweep[0][2][len(sweep[0][2]) - shots * steps[0][1] :])
        used = [pulse for burst, (_, times) in zip(sweep, steps, strict=True) for pulse in burst[2][: shots * times]]
        frames += np.reshape(used, (len(planned), shots)).T.tolist()
        index += len(steps)
    if not frames:
        first = {wavelength: pulses.index(wavelength) for wavelength in dict.fromkeys(pulses)}
        messages.warn(f"{path}: no sweep is complete, so {len(first)} of {len(planned)} wavelengths remain")
        return np.array(list(first)), np.array([list(first.values())])
    if left := len(pulses) - len(frames) * len(planned):
        messages.warn(f"{path}: {left} pulses of incomplete sweeps are left out")
    return np.array(planned), np.array(frames)


def read_response(path: Path) -> NDArray[np.float64]:
    content = small_file(path, _MOST_RESPONSE_BYTES, "an impulse response")
    if len(content) % 8:
        raise FileError(path, f"it is cut off: {len(content)} bytes are not a row of float64")
    return _unmarked(content)


def _embedded_response(root: ElementTree.Element) -> NDArray[np.float64] | None:
    """Return the impulse response in the XML, if any.

    Presets have an element of that name, which says true or false.
    """
    found = [element.text for element in root.iter("ImpulseResponse") if len(element.text or "") > 32]
    return _unmarked(base64.b64decode(found[0] or "")) if found else None


def _unmarked(content: bytes) -> NDArray[np.float64]:
    response = np.frombuffer(content, "<f8").astype(np.float64)
    if response[0] > _RESPONSE_MARK / 2:
        response[0] -= _RESPONSE_MARK
    return response
