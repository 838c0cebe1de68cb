"""The settings are also typed keywords, so that an editor completes them and a type checker finds a wrong one.

They follow the declarations in `Options` and `UnmixOptions`, and a test holds them to those. A quantity is a number in
SI, or text with its unit.
"""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike, DTypeLike, NDArray

if TYPE_CHECKING:
    import torch

Quantity: TypeAlias = float | str | None
FileName: TypeAlias = str | os.PathLike[str]
Device: TypeAlias = "str | torch.device | None"
Indices: TypeAlias = int | float | str | slice | Sequence[int | float | str | slice] | NDArray[Any]
Spectra: TypeAlias = FileName | Mapping[str, ArrayLike]


class ScannerSettings(TypedDict, total=False):
    """These keywords describe the scanner."""

    model: Literal["wave2d", "thin-slice"] | None
    speed_of_sound: Quantity
    bath: Literal["water", "heavy-water"] | None
    radius: Quantity
    detectors: int | None
    first_angle: Quantity
    angle_step: Quantity
    last_angle: Quantity
    angles: ArrayLike | None
    radii: ArrayLike | None
    angle_unit: Literal["deg", "rad"] | None
    positions: FileName | ArrayLike | None
    position_unit: Quantity
    mask_order: Literal["columns", "rows"] | None
    mask_writer: str | None
    position_tolerance: Quantity
    sampling_rate: Quantity
    samples: int | None
    start_time: Quantity


class GridSettings(TypedDict, total=False):
    """These keywords describe the images' grid."""

    pixels: int | str | Sequence[int] | None
    pixel_size: Quantity
    center_x: Quantity
    center_y: Quantity
    center_z: Quantity
    support_radius: Quantity


class ArraySettings(TypedDict, total=False):
    """These keywords say how to read a bare array."""

    dataset: str | None
    time_axis: int | Literal["first", "last"] | None
    dtype: DTypeLike | None
    header_bytes: int | None
    trailer_bytes: int | None


class PreprocessingSettings(TypedDict, total=False):
    """These are the steps of the preprocessing."""

    clean: bool | None
    band: Sequence[float | str] | str | None
    blank: Quantity
    impulse_response: FileName | ArrayLike | None
    impulse_zero: int | Literal["peak"] | None
    phase: Quantity
    polarity: Literal["positive", "negative"] | None
    pulse_energy: Literal["absolute", "relative", "none"] | None
    reference_energy: float | None
    bath_absorption: Literal["undo", "keep"] | None
    recorded_samples: int | None
    gains: Literal["undo", "keep"] | None
    dead_channels: Sequence[int] | NDArray[Any] | str | None


class MethodSettings(TypedDict, total=False):
    """These keywords belong to the method and the medium."""

    aliases: Literal["auto", "keep", "drop"] | None
    weight: float | Literal["auto", "study"] | None
    checkpoint: FileName | None
    tolerance: float | None
    element_width: Quantity
    body_speed: Quantity
    outline: ArrayLike | None
    speed_map: FileName | ArrayLike | None
    solved_region: Sequence[float] | Literal["picture"] | None


class StepSettings(TypedDict, total=False):
    """These keywords ask for steps on the finished images, so they also apply to a stored result."""

    cohort: bool | None
    gate: Literal["off", "auto"] | None
    register: bool | None
    average: int | None


class OrientationSettings(TypedDict, total=False):
    """These keywords flip and turn the images."""

    flip_x: bool | None
    flip_y: bool | None
    rotate: Quantity


class LightSettings(TypedDict, total=False):
    """These keywords belong to the correction for the light's fading."""

    light: Literal["auto", "none"] | None
    tissue_absorption: Quantity
    tissue_scattering: Quantity


class SettingsButMethod(
    ScannerSettings,
    GridSettings,
    PreprocessingSettings,
    MethodSettings,
    StepSettings,
    LightSettings,
    OrientationSettings,
    total=False,
):
    """These are the settings for a function that takes the method as an argument of its own."""

    focus: Literal["study", "slice"] | None
    automatic: Sequence[str] | None


class Settings(SettingsButMethod, total=False):
    """These are all the settings for a scan that is already open."""

    method: str | None


class FileSettings(Settings, ArraySettings, total=False):
    """These are all the keys of scanner.toml."""


class UnmixSettings(TypedDict, total=False):
    """These keywords belong to unmixing."""

    spectra: Spectra | Sequence[Spectra] | None
    non_negative: bool | None
    threshold: float | str | None


class MapSettings(UnmixSettings, LightSettings, total=False):
    """These are all the keywords of `Result.unmix`."""

    baseline: Indices | None


class MeasureSettings(FileSettings, MapSettings, total=False):
    """These are all the settings, from a file to a table."""
