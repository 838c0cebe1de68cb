"""On request, a run shows a progress bar, and TensorBoard's curves and images."""

import os
import sys
from typing import Any

import numpy as np
from numpy.typing import NDArray
from tqdm import tqdm


def tensorboard_writer() -> Any:
    """Return TensorBoard's writer class, which is an optional dependency."""
    try:
        from torch.utils.tensorboard import SummaryWriter
    except ImportError as error:
        raise ImportError("a log folder needs TensorBoard: pip install 'ringwave[train]'") from error
    return SummaryWriter


class Monitor:
    """A monitor reports on the steps after `start`."""

    def __init__(self, start: int, steps: int, progress: bool, log_dir: str | os.PathLike[str] | None) -> None:
        self._progress, self._steps = progress, steps
        self._writer = None
        if log_dir is not None:
            # An absolute path is never taken for a URL. Purging hides what a killed run logged after its checkpoint.
            self._writer = tensorboard_writer()(os.path.abspath(log_dir), purge_step=start + 1 if start else 0)
        self._bar = tqdm(total=steps, initial=start, unit="step", leave=False, disable=None if progress else True)

    def trained(self, step: int, loss: float, learning_rate: float) -> None:
        self._bar.set_postfix_str(f"loss {loss:.3g}", refresh=False)
        self._bar.update()
        if self._writer is not None:
            self._writer.add_scalar("training/loss", loss, step)
            self._writer.add_scalar("training/learning_rate", learning_rate, step)

    def validated(self, step: int, errors: dict[str, float], image: NDArray[np.float32]) -> None:
        if self._progress:
            baselines = f"TV {errors['tv']:.1%}, inverse {errors['inverse']:.1%}"
            self._bar.write(f"step {step} of {self._steps}: error {errors['lpd']:.1%} ({baselines})", sys.stderr)
        if self._writer is not None:
            for method, error in errors.items():
                self._writer.add_scalar(f"validation/{method}", error, step)
            self._writer.add_image("validation/truth, inverse, TV, LPD", image, step, dataformats="HW")
            self._writer.flush()

    def close(self) -> None:
        self._bar.close()
        if self._writer is not None:
            self._writer.close()
