from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike, NDArray

def instruction_sets() -> list[str]: ...
def trusted_instruction_set() -> str: ...
def descend(*arguments: Any) -> NDArray[Any]: ...
def arrive(*arguments: Any) -> tuple[NDArray[Any], NDArray[Any]]: ...
def denoise(*arguments: Any) -> NDArray[Any]: ...

class Operator:
    def __init__(
        self,
        *,
        radius: float,
        angles: Sequence[float],
        sampling_rate: float,
        samples: int,
        speed_of_sound: float,
        start_time: float,
        model: str,
        shape: tuple[int, int],
        pixel_size: float,
        center_x: float,
        center_y: float,
        support_radius: float | None,
        tolerance: float,
        keep_aliases: bool = ...,
        by_rays: bool = ...,
        positions: ArrayLike = ...,
        speed_map: ArrayLike = ...,
        element_width: float = ...,
    ) -> None: ...
    def run(self, operation: str, values: NDArray[Any], result: NDArray[Any], threads: int) -> None: ...
    def profile(self, operation: str, values: NDArray[Any], result: NDArray[Any]) -> dict[str, float]: ...
    def with_instruction_set(self, name: str) -> Operator: ...

class Filter32:
    def __init__(self, *steps: Any) -> None: ...
    def run(self, values: NDArray[Any], chosen: Any, result: NDArray[Any], scale: float, threads: int) -> None: ...

class Filter64(Filter32): ...
