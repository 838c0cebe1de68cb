"""This module gives each absorber's spectrum at a scan's wavelengths, and checks that those tell them apart."""

import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._geometry import messages
from ringwave._io import spectra as tables

# The condition number of the spectra, each scaled to length one, says how much a fit can magnify the images' errors.
# No image is good to a thousandth, and few are to a hundredth. Haemoglobin at 700 and 730 nm has 5.
_HOPELESS, _DOUBTFUL = 1000, 100
_ROUNDING = 1e-13  # Within so many metres, a wavelength that was stored as float32 is still a table's end.
_HAEMOGLOBIN = ("hb", "hbo2")
# How published tables spell the two, in letters and digits alone, and the words for the quantity that they add.
_HB = "(hb|hgb|ha?emoglobin)"
_SPELLINGS = {
    "hb": re.compile(rf"hb|hbr|hbh|hhb|rhb|{_HB}?(deoxy(genated)?|reduced){_HB}?"),
    "hbo2": re.compile(rf"hb[o0]2?|[o0]2?hb|{_HB}?oxy(genated)?{_HB}?"),
}
_QUANTITY = re.compile(
    r"(?<![a-zμε])((mu|μ|u)_?a|e|ε|eps(ilon)?|ext(inction)?|abs(orption)?|molar|coeff\w*|of)(?![a-z])"
)
_AGREEING = 0.01  # Two values for one wavelength may differ by this share of the spectrum's largest in use.


class Absorbers(NamedTuple):
    names: list[str]  # hb and hbo2 come first.
    wavelengths: NDArray[np.float64]
    spectra: NDArray[np.float64]  # (wavelength, absorber)


def absorbers_at(wavelengths: Any, sources: Sequence[Any]) -> Absorbers:
    """Return haemoglobin and the absorbers in `sources`: tables' paths, or dicts with a value for each wavelength."""
    metres = checked_wavelengths(wavelengths)
    given: dict[str, NDArray[np.float64]] = {}
    listed = [each for source in sources for each in _spectra_in(source, metres)]
    for name, (_, _, values) in zip(_names([each[:2] for each in listed]), listed, strict=True):
        if name in given:
            raise ValueError(f"two spectra are named {name!r}: give each a name of its own in its table's header")
        given[name] = values
    if not (replaced := given.keys() & _HAEMOGLOBIN):
        given |= {spectrum.name: _at(spectrum, metres) for spectrum in tables.haemoglobin()}
    elif len(replaced) == 1:
        raise ValueError("give spectra for both Hb and HbO2, or for neither: sO2 needs the two in one unit")
    names = [*_HAEMOGLOBIN, *(name for name in given if name not in _HAEMOGLOBIN)]
    found = Absorbers(names, metres, np.stack([given[name] for name in names], axis=1))
    _check_apart(found)
    return found


def _names(headings: list[tuple[str, str]]) -> list[str]:
    """Return the absorbers' names, from their short names and whole headers. Equal ones keep their headers."""
    shorts = [short for short, _ in headings]
    names = [header if shorts.count(short) > 1 else short for short, header in headings]
    kinds = [_haemoglobin_in(header) for _, header in headings]
    for kind in _HAEMOGLOBIN:
        if kinds.count(kind) == 1 and kind not in names:
            names[kinds.index(kind)] = kind
    return names


def _haemoglobin_in(header: str) -> str | None:
    """Return "hb" or "hbo2" for a header that names one, as "mua(HbO) [1/cm]" does, and None for any other."""
    words = _QUANTITY.sub(" ", unicodedata.normalize("NFKC", header))
    first, second, *_ = [*re.findall(r"[^()\[\]]*\w[^()\[\]]*", words), "", ""]  # Brackets separate these parts.
    for name in (first + second, tables.without_unit(first)):
        letters = re.sub(r"[\W_]", "", name)
        for kind, spellings in _SPELLINGS.items():
            if spellings.fullmatch(letters):
                return kind
    return None


def checked_wavelengths(wavelengths: Any) -> NDArray[np.float64]:
    if wavelengths is None:
        raise ValueError("the wavelengths are None, as for a scan that names none: give them in metres")
    metres = np.atleast_1d(wavelengths.tolist() if hasattr(wavelengths, "tolist") else wavelengths)
    if metres.dtype.kind not in "iuf" or metres.ndim != 1:
        raise TypeError(f"wavelengths must be a list of numbers, got {metres.dtype} of shape {metres.shape}")
    if len(wrong := metres[~((metres > 0) & (metres < 1e-3))]):
        raise ValueError(f"wavelengths must be in metres, as 700e-9 is for 700 nm, got {wrong[0]:g}")
    return metres.astype(np.float64)


def _spectra_in(source: Any, metres: NDArray[np.float64]) -> Iterator[tuple[str, str, NDArray[np.float64]]]:
    if not isinstance(source, Mapping):
        yield from ((spectrum.name, spectrum.header, _at(spectrum, metres)) for spectrum in tables.named(source))
        return
    for name, listed in source.items():
        values = np.asarray(listed)
        if values.dtype.kind not in "iuf" or values.shape != metres.shape or not np.isfinite(values).all():
            raise ValueError(f"the spectrum of {name} must be {len(metres)} finite numbers, one for each wavelength")
        yield str(name).lower(), str(name).lower(), values.astype(np.float64)


def _at(spectrum: tables.Spectrum, metres: NDArray[np.float64]) -> NDArray[np.float64]:
    first, last = spectrum.wavelengths[[0, -1]]
    if len(outside := metres[(metres < first - _ROUNDING) | (metres > last + _ROUNDING)]):
        raise ValueError(
            f"{_listed(outside)} is outside the spectrum of {spectrum.name}, which reaches from {first * 1e9:g} to "
            f"{last * 1e9:g} nm: choose other wavelengths, or give a wider table of spectra"
        )
    values = np.interp(metres, spectrum.wavelengths, spectrum.values)
    spreads = np.interp(metres, spectrum.wavelengths, spectrum.spreads)
    if spreads.max(initial=0) > _AGREEING * np.abs(values).max(initial=0):
        repeated = spectrum.wavelengths[spectrum.spreads > 0]
        nearest = repeated[[np.abs(repeated - metres[spreads.argmax()]).argmin()]]
        cause = f"{_listed(nearest)} is listed twice in the spectrum of {spectrum.name}, with different values"
        raise ValueError(f"{cause}: leave one of its rows out")
    return values


def _check_apart(absorbers: Absorbers) -> None:
    names, metres, spectra = absorbers
    if len(different := np.unique(metres)) < len(names):
        raise ValueError(
            f"too few wavelengths: unmixing {_joined(names)} needs at least {len(names)} different ones, got "
            + (f"{len(different)} ({_listed(different)})" if len(different) else "none")
        )
    lengths = np.linalg.norm(spectra, axis=0)
    if not lengths.all():
        raise ValueError(f"the spectrum of {names[lengths.argmin()]} is zero at {_listed(metres)}: leave it out")
    _, sizes, mixtures = np.linalg.svd(spectra / lengths, full_matrices=False)
    if sizes[0] > _DOUBTFUL * sizes[-1]:
        parts = np.abs(mixtures[-1])  # of the mixture that absorbs next to nothing
        alike = _joined([name for name, part in zip(names, parts, strict=True) if part > parts.max() / 20])
        advice = "use wavelengths at which they differ more" + (", or leave an absorber out" if len(names) > 2 else "")
        if sizes[0] > _HOPELESS * sizes[-1]:
            raise ValueError(f"the spectra of {alike} cannot be told apart at {_listed(metres)}: {advice}")
        growth = f"errors in the images grow up to {sizes[0] / sizes[-1]:.0f} times"
        messages.warn(f"the spectra of {alike} are so alike at {_listed(metres)} that {growth}: {advice}")


def _listed(metres: NDArray[np.float64]) -> str:
    return ", ".join(f"{value * 1e9:g}" for value in metres) + " nm"


def _joined(names: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
