"""The one place where the core allocates."""

import numpy as np
from numpy.typing import DTypeLike


class Memory:
    """Hands out named buffers while the pipeline is built, and lists them afterwards."""

    def __init__(self) -> None:
        self.buffers: dict[str, np.ndarray] = {}

    def take(self, name: str, shape: int | tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        """A zeroed buffer, named `stage.purpose`."""
        if name in self.buffers:
            raise ValueError(f"buffer {name} was taken twice")
        buffer = np.empty(shape, dtype)
        buffer.reshape(-1).view(np.uint8).fill(0)  # Touch every page now rather than in flight.
        self.buffers[name] = buffer
        return buffer

    def hold(self, name: str, values: np.ndarray) -> np.ndarray:
        """A buffer that starts as a copy of `values`."""
        buffer = self.take(name, values.shape, values.dtype)
        buffer[...] = values
        return buffer
