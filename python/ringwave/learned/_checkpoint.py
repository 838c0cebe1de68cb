"""A checkpoint holds the geometry, the settings and the weights, as tensors and plain values in Torch's ZIP format."""

import contextlib
import dataclasses
import io
import os
import pickle
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import torch

from ringwave import _upgrades
from ringwave._geometry import messages
from ringwave._geometry.plane import Grid, Scanner
from ringwave._io import atomic
from ringwave._operators import devices
from ringwave._operators.measurement import MeasuredOperator, Measurement
from ringwave._operators.rays import RayOperator, operator_for
from ringwave._operators.ring import RingOperator
from ringwave.learned._architecture import Architecture
from ringwave.learned._model import LearnedPrimalDual
from ringwave.learned._ranges import Ranges

FilePath = str | os.PathLike[str]

_KIND = "ringwave learned primal-dual"
_FORMAT = 2
_GENERAL = Path(__file__).with_name("general.pt")  # from `ringwave train --preset general`


def load(path: FilePath | None = None, device: str | torch.device = "cpu") -> LearnedPrimalDual:
    """Return a model from `train` or `save`, with its operator, in evaluation mode. No code in the file is run.

    With no path it is the general model, and `load().with_operator(op)` serves any ring or arc. Its weights need no
    gradient until `model.requires_grad_()`.
    """
    path = _GENERAL if path is None else path
    device = devices.checked(device)
    content = read(path)
    with interpreting(path):
        model = _model_from(content)
        step, steps = content["step"], content["settings"]["steps"]
        if step < steps:
            messages.warn(f"{os.fspath(path)} is from an unfinished run, at step {step} of {steps}")
    return model.to(device).eval().requires_grad_(False)


def save(model: LearnedPrimalDual, path: FilePath) -> None:
    """Write a model from a training loop of your own as a checkpoint, for `load` and for `--checkpoint`.

    The file holds the operator and the weights. An earlier file stays until the new one is whole.
    """
    if type(model) is not LearnedPrimalDual:
        raise TypeError(f"expected a LearnedPrimalDual with no wrapper or subclass, got {type(model).__name__}")
    if not all(weight.isfinite().all() for weight in model.parameters()):
        raise ValueError("the model's weights are not finite, so it was not saved")
    write(path, model, {"step": 0, "settings": {"steps": 0, "ranges": dataclasses.asdict(model._ranges or Ranges())}})


def write(path: FilePath, model: LearnedPrimalDual, run: dict[str, Any]) -> None:
    """Replace a checkpoint whole, or leave it as it is. `run` is the trainer's part."""
    content = {
        "kind": _KIND,
        "format": _FORMAT,
        "operator": describe(model.operator),
        "operator_norm": model.operator_norm,
        "architecture": dataclasses.asdict(model.architecture),
        "weights": {name: value.cpu() for name, value in model.state_dict().items()},
    }
    with atomic.replacing(path) as draft, draft.open("wb") as file:
        packed = io.BytesIO()  # Torch would hide a full disk behind an error of its own.
        torch.save(content | run, packed)
        file.write(packed.getbuffer())


def read(path: FilePath) -> dict[str, Any]:
    """Return the content of a checkpoint, on the CPU."""
    name = os.fspath(path)
    foreign = f"{name} is not a checkpoint from ringwave train"
    with open(name, "rb") as file:
        start = file.read(4)
        if not b"PK\x03\x04".startswith(start):
            raise ValueError(foreign)
        _check_archive(file, name)
        file.seek(0)
        try:
            content = torch.load(file, map_location="cpu", weights_only=True)
        except pickle.UnpicklingError:
            raise ValueError(f"{foreign}: it holds Python objects, which could run code and were not loaded") from None
        except RuntimeError as error:
            raise ValueError(foreign) from error
    if not isinstance(content, dict) or content.get("kind") != _KIND or not isinstance(content.get("format"), int):
        raise ValueError(foreign)
    if content["format"] > _FORMAT:
        raise ValueError(f"{name} is in format {content['format']}, and this version reads {_FORMAT}: upgrade ringwave")
    with interpreting(path):
        return _upgrades.checkpoint(content, dataclasses.asdict(Ranges()))


def _check_archive(file: BinaryIO, name: str) -> None:
    """Raise an error if the archive is damaged. Torch writes checksums, but does not read them."""
    size = file.seek(0, os.SEEK_END)
    try:
        archive = zipfile.ZipFile(file)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        raise ValueError(f"{name} is cut off or damaged: it ends after {size} bytes, without its index") from None
    with archive:
        if sum(member.file_size for member in archive.infolist()) > 100 * size:
            raise ValueError(f"{name} is damaged: it claims over 100 times its size of {size} bytes")
        try:
            damaged = archive.testzip()
        except Exception as error:  # each kind of decompressor has its own
            raise ValueError(f"{name} is damaged: {error}") from error
    if damaged is not None:
        raise ValueError(f"{name} is damaged: the checksum of its part {damaged} is wrong")


@contextlib.contextmanager
def interpreting(path: FilePath) -> Iterator[None]:
    """Blame the file for what is wrong with its content."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{os.fspath(path)} is damaged: it lacks {error}") from error
    except (AttributeError, TypeError, ValueError) as error:
        raise ValueError(f"{os.fspath(path)} is damaged: {error}") from error


def _model_from(content: dict[str, Any]) -> LearnedPrimalDual:
    operator = _operator_from(content["operator"])
    architecture = Architecture(**content["architecture"])
    with torch.device("meta"):  # takes no memory on the file's word, and no random numbers from the caller
        model = LearnedPrimalDual(operator, architecture, operator_norm=float(content["operator_norm"]))
    weights = content["weights"]
    for name, blank in model.state_dict().items():
        if weights[name].shape != blank.shape:
            raise ValueError(f"{name} should have shape {tuple(blank.shape)}, got {tuple(weights[name].shape)}")
        if not weights[name].isfinite().all():
            raise ValueError(f"{name} is not finite")
    model.load_state_dict({name: weights[name].float() for name in model.state_dict()}, assign=True)
    if not _upgrades.knows_only_its_geometry(content):
        model._ranges = Ranges(**content["settings"]["ranges"])
    return model


def describe(operator: Any) -> dict[str, Any]:
    """Return an operator as plain values and tensors. Its measurements are listed in the order in which they apply."""
    measurements: list[dict[str, Any]] = []
    while type(operator) is MeasuredOperator and type(operator.measurement) is Measurement:
        measurement, operator = operator.measurement, operator.op
        measurements.insert(0, {"attenuation": measurement._attenuation, "impulse_response": measurement._taps()})
    if type(operator) not in (RingOperator, RayOperator):
        raise TypeError(
            f"a checkpoint can hold our operators and `measurement @ op`, got {type(operator).__name__}: "
            "train a LearnedPrimalDual over any other operator in a loop of your own"
        )
    return {
        "scanner": operator.scanner._fields(),
        "grid": operator.grid._fields(),
        "tolerance": operator.tolerance,
        "options": operator._engine.options,
        "measurements": measurements,
    }


def geometry_from(description: dict[str, Any]) -> tuple[Scanner, Grid]:
    """Return the scanner and the grid of an operator that `describe` has described."""
    return Scanner(**description["scanner"]), Grid(**description["grid"])


def _operator_from(description: dict[str, Any]) -> Any:
    scanner, grid = geometry_from(description)
    operator: Any = operator_for(scanner, grid, description["tolerance"], **description.get("options", {}))
    for fields in description["measurements"]:
        operator = Measurement(scanner, **fields) @ operator
    return operator
