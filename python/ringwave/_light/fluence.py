"""The fluence in a body over a study: fitted once for a position, and then followed from frame to frame."""

import dataclasses
import enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ringwave._light.body import Body
from ringwave._light.cells import Cells
from ringwave._light.diffusion import Diffusion, LeakySlice
from ringwave._light.flatness import Flatness

TYPICAL_ABSORPTION, TYPICAL_SCATTERING = 18.0, 1000.0  # A mouse's median at 800 nm, in 1/m. The scattering is reduced.
_SCATTERING_POWER = 1.1  # Scattering falls with this power of the wavelength.
_MOST_ABSORPTION = 1500.0  # Whole blood with a strong dye absorbs so much, in 1/m.

# From benchmarks/light.py. Each spread is the deviation of a prior, as a share of what it varies.
_LEVEL_SPREAD, _GIVEN_LEVEL_SPREAD = 0.3, 0.15  # of the factor from an image to the absorbed power
_COLOUR_SPREAD = 0.13  # of that factor at each wavelength, since the scattering's spectrum is assumed
_LEAK_SPREAD = 0.35  # of the leak, since the strip's width is assumed
_BEAM_SPREAD, _BEAM_HARMONICS = 0.1, 2  # of each harmonic of the beam's strength round the body
_EVIDENCE = 0.04  # Neighbouring pairs share their errors, so each counts as this share of a measurement.
# The same for a change between two frames, in which most of those errors cancel. Spreads grow with the change.
_CHANGE_EVIDENCE, _CHANGE_HARMONICS = 0.2, 3
_CHANGE_SHADOW_SPREAD, _CHANGE_OWN_SHADOW_SPREAD = 0.1, 0.3
_CHANGE_BEAM_SPREAD, _CHANGE_LOSS_SPREAD = 0.4, 7.0
_LEAST_LEVEL = 0.1  # No tissue absorbs a smaller share of the assumed level, whatever the fit says.
_LEAST_FADING = 0.4  # Images that show a smaller share of the model's fading are left as they are.
_LEAST_ABSORPTION = 4.0  # A fit finds more than this in any animal, in 1/m.
_BLACK, _BLACK_SHARE = 0.1, 0.1  # Tissue with this share of the body's mean is black, and less of the body is so.
_DARKEST = 2e-3  # No image shows anything where only this share of the skin's light arrives.
_FLOOR = 0.02  # An image counts as at least this share of its median, since its logarithm is taken.
_FEWEST_PAIRS = 30


class Tissue(NamedTuple):
    """What is known of the tissue before the fit.

    Attributes:
        wavelengths: The images', in metres.
        spectrum: A typical tissue's absorption at each, as a multiple of that at 800 nm.
        absorption: The body's median at 800 nm in 1/m, or None to estimate it.
        scattering: Its reduced scattering at 800 nm in 1/m, or None for a typical one.
    """

    wavelengths: NDArray[np.float64]
    spectrum: NDArray[np.float64]
    absorption: float | None = None
    scattering: float | None = None

    @property
    def reference(self) -> int:
        """The index of the wavelength that is nearest to 800 nm."""
        return int(np.abs(self.wavelengths - 800e-9).argmin())


class Cause(enum.IntEnum):
    """A cause says why a frame is not corrected. Results store these numbers."""

    NONE = 0
    NO_BODY = 1
    TOO_SMALL = 2
    NO_FADING = 3
    DIVERGES = 4
    HANDHELD = 5
    VOLUME = 6
    LOW_FREQUENCIES = 7

    @property
    def clause(self) -> str:
        """The cause in words."""
        return (
            "",
            "no body with a closed skin shows",
            "the body is too small, or its pixels too coarse",
            "the images do not fade with depth as a lit body's do",
            "the fit of the light diverges",
            "the probe does not surround the body, and so neither does the light",
            "the model is of a slice, and this is a volume",
            "the images lack their low frequencies, which looks like fading",
        )[self]


class UnfitError(Exception):
    """The light cannot be corrected in these images."""

    def __init__(self, cause: Cause) -> None:
        super().__init__(cause.clause)
        self.cause = cause


@dataclasses.dataclass(frozen=True, eq=False)
class Lighting:
    """The light in a body at one position. Every frame of that position is corrected on its one scale.

    Attributes:
        body: The body that is lit.
        absorption: The body's median at 800 nm in 1/m, as given or estimated.
        unit: The absorption in 1/m that a corrected value of 1 stands for.
        strength: The power from 0 to 1 to which the model's fluence is raised, so that it fades as the images do.
    """

    body: Body
    absorption: float
    unit: float
    strength: float
    _cells: Cells
    _flatness: Flatness
    _slices: list[LeakySlice]
    _images: NDArray[np.float64]  # (wavelength, cell), of the frame that was fitted
    _fluence: NDArray[np.float64]  # (wavelength, cell), in that frame
    _gains: NDArray[np.float64]  # for each wavelength, from an image to the absorbed power
    _at_the_skin: float

    def part_of(self, absorption: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the corrected value that an absorption in 1/m gives."""
        return absorption / self.unit

    def fluence(self, images: NDArray[np.floating]) -> NDArray[np.float32]:
        """Return the fluence in a frame's images (wavelength, y, x).

        In the fitted frame it is 1 at the skin, near 800 nm. Outside the body it is 1, so the bath stays as it is.
        """
        finite = np.nan_to_num(images, nan=0, posinf=0, neginf=0)
        followed = [self._followed(*each) for each in enumerate(self._cells.means(finite))]
        relative = (self._fluence / self._at_the_skin) ** self.strength * (np.array(followed) / self._fluence)
        logarithms = self._cells.on_pixels(np.log(relative.clip(min=_DARKEST)))
        return np.exp(logarithms * self.body.mask)

    def _followed(self, index: int, image: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the fluence at one wavelength in a frame: the fitted frame's, less the shadow of what has changed.

        A deep shadow is the small difference of large terms. So the losses are fitted again, by the flatness of the
        ratio of the two frames, in which the anatomy cancels.
        """
        light, before, fluence = self._slices[index], self._images[index], self._fluence[index]
        if np.median(image) <= 0:
            return np.asarray(fluence)
        image = _positive(image)
        absorbed = self._gains[index] * (image - before)
        shadow = light.shadow(absorbed)
        size = np.abs(shadow).mean() / fluence.mean()
        beams = light.light(_harmonics(self._cells, _CHANGE_HARMONICS))
        losses = light.leaked(fluence), light.shadow(self._gains[index] * image)
        others = np.vstack([_CHANGE_BEAM_SPREAD * beams, _CHANGE_LOSS_SPREAD * np.array(losses)])
        own_shadow = _CHANGE_OWN_SHADOW_SPREAD * light.own_shadow(absorbed)
        terms = np.vstack([-_CHANGE_SHADOW_SPREAD * shadow, own_shadow, size * others])
        share = _share_that_leaves_light(fluence, shadow)
        expected = np.eye(len(terms))[0] * (1 - share) / _CHANGE_SHADOW_SPREAD
        trust = _CHANGE_EVIDENCE * self._flatness.trust(image)
        ratio, start = image / before * fluence, fluence - share * shadow
        return np.asarray(self._flatness.fit(ratio[None], start[None], terms[:, None], expected, trust)[0][0])


def fit_lighting(images: NDArray[np.floating], body: Body, tissue: Tissue) -> Lighting:
    """Return the light in a body, from one frame's images (wavelength, y, x).

    Raises:
        UnfitError: If the images do not fade with depth as a lit body's do, or if the fit diverges.
    """
    cells, finite = Cells(body), np.nan_to_num(images, nan=0, posinf=0, neginf=0)
    flatness, reference = Flatness(cells), tissue.reference
    if len(flatness) < _FEWEST_PAIRS:
        raise UnfitError(Cause.TOO_SMALL)
    means = cells.means(finite)
    if np.median(means, axis=1).min() <= 0:
        raise UnfitError(Cause.NO_FADING)
    means = _positive(means)
    slices, guess, gain = _first_guess(means, cells, tissue)
    spread = _GIVEN_LEVEL_SPREAD if tissue.absorption else _LEVEL_SPREAD
    fluence, gains = _fitted(means, cells, flatness, slices, guess, gain, spread)

    at_the_skin = float(fluence[reference, cells.depth < cells.size].mean())
    shown = flatness.fading_shown(means[reference], fluence[reference])
    if not np.isfinite(shown) or np.quantile(fluence, 0.05) < _DARKEST * at_the_skin:
        raise UnfitError(Cause.DIVERGES)
    # The fit can flatten its own model, but light fades even in a body that absorbs none of it.
    without_absorption = slices[reference].light(np.ones(len(cells.depth)))
    if min(shown, flatness.fading_shown(means[reference], without_absorption)) < _LEAST_FADING:
        raise UnfitError(Cause.NO_FADING)
    strength = min(shown, 1.0)
    fitted = gains.mean() * np.median(means[reference] / fluence[reference]) / tissue.spectrum[reference]
    if _is_from_the_probe(means[reference] / fluence[reference], flatness, tissue.absorption or fitted):
        raise UnfitError(Cause.LOW_FREQUENCIES)
    # The fit sees the product of absorption and scattering, so a typical level says as much about the first alone.
    absorption = tissue.absorption or float(np.sqrt(fitted * TYPICAL_ABSORPTION))
    corrected = np.median(means[reference] / (fluence[reference] / at_the_skin) ** strength)
    unit = float(absorption * tissue.spectrum[reference] / corrected)
    return Lighting(body, absorption, unit, strength, cells, flatness, slices, means, fluence, gains, at_the_skin)


def _is_from_the_probe(corrected: NDArray[np.float64], flatness: Flatness, absorption: float) -> bool:
    """Return whether the fading is what a probe without low frequencies leaves, rather than the light's.

    Such a probe subtracts a smooth bowl. That blacks out dim tissue, and it has none of the shadows that absorbers
    cast, so the fit finds a body that hardly absorbs. A phantom that truly absorbs so little comes out flat.
    """
    has_black_tissue = np.quantile(corrected, _BLACK_SHARE) < _BLACK * corrected.mean()
    return bool(has_black_tissue or (absorption < _LEAST_ABSORPTION and not flatness.is_flat(corrected)))


def _first_guess(
    images: NDArray[np.float64], cells: Cells, tissue: Tissue
) -> tuple[list[LeakySlice], NDArray[np.float64], float]:
    """Return each wavelength's slice, the fluence and the gain, if the body's median absorption is as assumed."""
    scattering = (tissue.scattering or TYPICAL_SCATTERING) * (tissue.wavelengths / 800e-9) ** -_SCATTERING_POWER
    models = [Diffusion(cells, each) for each in scattering]
    level = (tissue.absorption or TYPICAL_ABSORPTION) * tissue.spectrum[tissue.reference]
    absorption = np.full(images.shape, level)
    for _ in range(2):  # The first pass is for a uniform body, and the second has its organs.
        fluence, leaks = np.stack([model.in_tissue(each) for model, each in zip(models, absorption, strict=True)], 1)
        gain = float(level / np.median((images / fluence)[tissue.reference]))
        absorption = (gain * images / fluence).clip(max=_MOST_ABSORPTION)
    return list(map(LeakySlice, models, leaks)), fluence, gain


def _fitted(
    images: NDArray[np.float64],
    cells: Cells,
    flatness: Flatness,
    slices: list[LeakySlice],
    guess: NDArray[np.float64],
    gain: float,
    level_spread: float,
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the fluence and each wavelength's gain, after a fit of the gains, the leak and the beam's evenness."""
    lights = np.stack([each.light(_harmonics(cells, _BEAM_HARMONICS)) for each in slices], axis=1)
    shadows = np.array([each.shadow(gain * image) for each, image in zip(slices, images, strict=True)])
    leaked = np.array([each.leaked(fluence) for each, fluence in zip(slices, guess, strict=True)])
    gain_spreads = np.vstack([np.full(len(images), level_spread), _COLOUR_SPREAD * np.eye(len(images))])
    terms = np.concatenate([-gain_spreads[..., None] * shadows, [_LEAK_SPREAD * leaked], _BEAM_SPREAD * lights[1:]])
    share = _share_that_leaves_light(lights[0], shadows)
    expected = np.eye(len(terms))[0] * (1 - share) / level_spread
    trust = _EVIDENCE * flatness.trust(images.mean(axis=0))
    fluence, amounts = flatness.fit(images, lights[0] - share * shadows, terms, expected, trust)
    return fluence, gain * (share + amounts[: len(gain_spreads)] @ gain_spreads).clip(min=_LEAST_LEVEL)


def _share_that_leaves_light(light: NDArray[np.float64], shadow: NDArray[np.float64]) -> float:
    """Return the share of a shadow, at most 1, that a fit can start from, since every cell keeps some light."""
    return float(0.85 / max(np.max(shadow / light), 0.85))


def _harmonics(cells: Cells, highest: int) -> NDArray[np.float64]:
    """Return (harmonic, cell): a constant, and then the cosines and the sines of the angle round the body."""
    angles = np.outer(np.arange(highest + 1), np.angle(cells.places))
    return np.vstack([np.cos(angles), np.sin(angles[1:])])


def _positive(images: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(np.maximum(images, _FLOOR * np.median(images, axis=-1, keepdims=True)))
