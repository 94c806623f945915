"""The core's buffers as one block of memory with a fixed layout."""

from collections.abc import Iterable

import numpy as np

from onboard.execution.arguments import address_of, arrays_in
from onboard.execution.stage import Stage, buffer_of

ALIGNMENT = 64  # a cache line, so that two threads seldom share one
_SHORTEST_REPEAT = 4  # words


class Block:
    def __init__(self, stages: Iterable[Stage]) -> None:
        arrays = (array for stage in stages for array in arrays_in(stage.arguments))
        self._buffers = {id(buffer): buffer for buffer in map(buffer_of, arrays)}
        self._offsets, self.size_bytes = {}, 0
        for key, buffer in self._buffers.items():
            self._offsets[key] = self.size_bytes
            self.size_bytes += -(-buffer.nbytes // ALIGNMENT) * ALIGNMENT

    def offset_of(self, array: np.ndarray) -> int:
        """Of a buffer, or of a view of one."""
        buffer = buffer_of(array)
        return self._offsets[id(buffer)] + (address_of(array) - address_of(buffer) if array.size else 0)

    def packed(self) -> bytes:
        """The block as it stands, in the runs that `write_initial_bytes` in perilune.c reads."""
        block = np.zeros(self.size_bytes, np.uint8)
        for key, buffer in self._buffers.items():
            block[self._offsets[key] :][: buffer.nbytes] = buffer.reshape(-1).view(np.uint8)
        words = block.view("<u8")
        edges = np.flatnonzero(np.r_[True, words[1:] != words[:-1], True])
        is_long = np.diff(edges) >= _SHORTEST_REPEAT
        runs, done = [], 0
        for start, end in (*zip(edges[:-1][is_long], edges[1:][is_long], strict=True), (len(words), len(words))):
            if start > done:
                runs += [np.array([2 * (start - done)], "<u8"), words[done:start]]
            if end > start:
                runs += [np.array([2 * (end - start) + 1], "<u8"), words[start : start + 1]]
            done = end
        return np.concatenate([*runs, np.zeros(1, "<u8")]).tobytes()
