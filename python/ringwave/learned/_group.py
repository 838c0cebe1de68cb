"""A run takes place on a device, and under torchrun in several processes."""

import contextlib
import dataclasses
import os
from collections.abc import Iterator
from typing import Any

import torch
from torch import distributed

from ringwave._operators import devices


@dataclasses.dataclass(frozen=True)
class Group:
    """A group is the processes of one run.

    The first reads, validates and writes for all, so they need no shared disk.
    """

    device: torch.device
    rank: int = 0
    size: int = 1

    def from_first(self, value: Any) -> Any:
        """Return the first process's `value`."""
        box = [value]
        if self.size > 1:
            distributed.broadcast_object_list(box, src=0)
        return box[0]

    def mean(self, value: torch.Tensor) -> float:
        """Return the mean of a scalar over all the processes."""
        total = value.detach().clone()
        if self.size > 1:
            distributed.all_reduce(total)
        return total.item() / self.size


@contextlib.contextmanager
def joined(name: str | torch.device) -> Iterator[Group]:
    """Use the caller's process group, or start the one that torchrun describes, or run alone."""
    device = devices.checked(name)
    with contextlib.ExitStack() as stack:
        if device.type == "cuda":
            if device.index is None:
                device = devices.checked(f"cuda:{os.environ.get('LOCAL_RANK', torch.cuda.current_device())}")
            stack.enter_context(torch.cuda.device(device))
        if int(os.environ.get("WORLD_SIZE", 1)) > 1 and not distributed.is_initialized():
            distributed.init_process_group("nccl" if device.type == "cuda" else "gloo")
            stack.callback(distributed.destroy_process_group)
        if distributed.is_available() and distributed.is_initialized():
            yield Group(device, distributed.get_rank(), distributed.get_world_size())
        else:
            yield Group(device)
