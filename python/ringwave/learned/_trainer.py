"""`train` runs the loop of steps, validations and checkpoints."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Callable
from typing import Any

import torch

from ringwave.learned import _checkpoint
from ringwave.learned._data import Examples
from ringwave.learned._group import Group, joined
from ringwave.learned._model import LearnedPrimalDual
from ringwave.learned._monitor import Monitor, tensorboard_writer
from ringwave.learned._run import Run
from ringwave.learned._settings import Settings
from ringwave.learned._validation import Validation


@dataclasses.dataclass(frozen=True)
class Training:
    """`train` returns a model with its errors. Errors are relative L2 errors, as means over the validation phantoms.

    Attributes:
        model: The trained model, in evaluation mode.
        errors: The validation errors of the trained model, "lpd", and of "tv" and "inverse".
        history: The model's error at each step that was validated, from step 0.
    """

    __module__ = "ringwave.learned"

    model: LearnedPrimalDual
    errors: dict[str, float]
    history: dict[int, float]


def train(
    operator: Any,
    path: _checkpoint.FilePath,
    settings: Settings | str = "small",
    *,
    images: Any = None,
    start: LearnedPrimalDual | None = None,
    device: str | torch.device = "cpu",
    compile: bool = False,
    mixed_precision: bool = False,
    gradient_checkpointing: bool = False,
    overwrite: bool = False,
    progress: bool = False,
    log_dir: _checkpoint.FilePath | None = None,
    callback: Callable[[int, float], object] | None = None,
) -> Training:
    """Train a `LearnedPrimalDual` on simulated signals. The same call resumes a run that was stopped.

    Under torchrun every process makes this call, and the first alone reads and writes files.

    Args:
        operator: A `RingOperator`, or `measurement @ operator`.
        path: The checkpoint, replaced after each validation. A file from any other run is an error, and is kept.
        settings: The name of a preset, or a `Settings`.
        images: Your own in place of random phantoms: an array (image, y, x), or a sequence of images on the grid.
        start: A trained model whose weights are the first ones, such as `load()`. It may be for another geometry, but
            must have the networks of `settings`. It is not changed.
        device: "cpu", "cuda" or "cuda:N". Under torchrun, "cuda" gives each process its own GPU.
        compile: Use `torch.compile`.
        mixed_precision: Run the networks in bfloat16. The operator and the iterates stay in float32.
        gradient_checkpointing: Trade time for memory.
        overwrite: Start afresh, whatever is at `path`.
        progress: Show a bar and the validation errors on standard error.
        log_dir: A folder for TensorBoard.
        callback: Called with the step and its loss, after that step's checkpoint if it has one.

    Raises:
        FloatingPointError: The loss is not finite. The last good checkpoint stays.
    """
    settings = settings if isinstance(settings, Settings) else Settings.preset(settings)
    # These two would otherwise fail only after the first validation.
    _checkpoint.describe(operator)
    if log_dir is not None:
        tensorboard_writer()
    with joined(device) as group:
        first = group.rank == 0
        resuming = first and not overwrite and os.path.exists(path)
        content = group.from_first(_checkpoint.read(path) if resuming else None)
        if content and "history" not in content:
            raise ValueError(
                f"{os.fspath(path)} holds a saved model and no run: give it as the start, with another path"
            )
        with _checkpoint.interpreting(path):
            if content and settings.family is None and content["settings"]["images"] == "random ellipses":
                settings = settings.replace(family="ellipses")
        examples = Examples(operator, settings, images)
        options = {"mixed_precision": mixed_precision, "gradient_checkpointing": gradient_checkpointing}
        run = Run(operator, settings, examples, group, compile=compile, **options)
        if start is not None:
            run.start_from(start)
        if content:
            run.resume(content, path)
        if run.step < settings.steps:
            validation = Validation(operator, examples.validation()) if first else None
            monitor = Monitor(run.step, settings.steps, first and progress, log_dir if first else None)
            with contextlib.closing(monitor):
                _loop(run, settings, path, group, monitor, validation, callback)
    return Training(run.model.eval(), {"lpd": run.history[run.step], **run.baselines}, run.history)


def _loop(
    run: Run,
    settings: Settings,
    path: _checkpoint.FilePath,
    group: Group,
    monitor: Monitor,
    validation: Validation | None,
    callback: Callable[[int, float], object] | None,
) -> None:
    if not run.history:
        _validate_and_save(run, path, group, monitor, validation)
    while run.step < settings.steps:
        loss, learning_rate = run.advance()
        if math.isnan(loss):
            raise _not_finite("the loss or its gradient", run.step + 1, run, path)
        monitor.trained(run.step, loss, learning_rate)
        if run.step % settings.validate_every == 0 or run.step == settings.steps:
            _validate_and_save(run, path, group, monitor, validation)
        if callback is not None:
            callback(run.step, loss)


def _validate_and_save(
    run: Run, path: _checkpoint.FilePath, group: Group, monitor: Monitor, validation: Validation | None
) -> None:
    """Note the validation error in every process. Only the first has a `validation`, and writes the checkpoint."""
    error = math.nan
    if validation is not None:
        error, image = validation.assess(run.model)
        run.baselines = validation.baselines
    error, run.baselines = group.from_first((error, run.baselines))
    if not math.isfinite(error):  # A step with a finite loss can still ruin the weights.
        raise _not_finite("the validation loss", run.step, run, path)
    run.history[run.step] = error
    if validation is not None:
        run.save(path)
        monitor.validated(run.step, {"lpd": error, **run.baselines}, image)


def _not_finite(what: str, step: int, run: Run, path: _checkpoint.FilePath) -> FloatingPointError:
    kept = f"{os.fspath(path)} keeps step {max(run.history)}" if run.history else "nothing was saved"
    return FloatingPointError(f"{what} is not finite at step {step}, and {kept}: try a lower learning rate")
