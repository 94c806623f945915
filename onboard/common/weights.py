"""The weights of patch networks, as bytes.

Little-endian: 8 bytes that name the kind and a uint32 version, which fixes what the inputs mean. Then for each layer of
each network: uint32 outputs and inputs, if the kind leaves any width open; int16 weights by output; int32 biases. Last,
a CRC-32 of all before it.
"""

import importlib.resources
import struct
import zlib
from dataclasses import dataclass

import numpy as np

from onboard.common.network import LIMIT, WIDEST, Layer

VERSION = 1
ANY_WIDTH = 0  # of a hidden layer: the file says

Weights = dict[str, list[Layer]]


@dataclass(frozen=True)
class WeightsFormat:
    """One kind of weights file."""

    name: str
    command: str  # that writes one
    magic: bytes
    widths: dict[str, tuple[int, ...]]  # of each network's inputs and layers, in the file's order
    resource: tuple[str, str]  # package and name of the shipped file

    def shipped(self) -> bytes:
        package, file = self.resource
        return importlib.resources.files(package).joinpath(file).read_bytes()

    def load(self, data: bytes | None) -> Weights:
        """The given file's, or with none the shipped ones."""
        return self.decode(self.shipped() if data is None else data)

    def encode(self, weights: Weights) -> bytes:
        body = self.magic + struct.pack("<I", VERSION)
        for network in self.widths:
            for matrix, biases in weights[network]:
                body += struct.pack("<II", *matrix.shape) if self._states_shapes else b""
                body += matrix.astype("<i2").tobytes() + biases.astype("<i4").tobytes()
        return body + _checksum(body)

    def decode(self, data: bytes) -> Weights:
        """Raises ValueError for anything but whole weights that this version can run without overflow."""
        if not isinstance(data, bytes | bytearray):
            raise TypeError(f"{self.name} weights must be a file's bytes, not {type(data).__name__}")
        if not data.startswith(self.magic):
            raise ValueError(f"not a {self.name} weights file; '{self.command}' writes one")
        damaged, header = f"the {self.name} weights are cut off or damaged", len(self.magic) + 4
        version = int.from_bytes(data[len(self.magic) : header], "little")
        if len(data) >= header and version != VERSION:
            raise ValueError(f"{self.name} weights of version {version}; this Perilune reads version {VERSION}")
        if _checksum(data[:-4]) != data[-4:]:
            raise ValueError(damaged)
        try:
            weights, end = self._networks(data[:-4], header)
        except struct.error as error:
            raise ValueError(f"{damaged}: {len(data)} bytes are too few") from error
        if end + 4 != len(data):
            raise ValueError(f"{damaged}: {len(data)} bytes where there should be {end + 4}")
        return weights

    @property
    def _states_shapes(self) -> bool:
        return any(ANY_WIDTH in widths for widths in self.widths.values())

    def _networks(self, data: bytes, at: int) -> tuple[Weights, int]:
        weights: Weights = {network: [] for network in self.widths}
        for network, (width, *later) in self.widths.items():
            for depth, wanted in enumerate(later):
                which = f"layer {depth} of the {self.name} weights' {network} network"
                outputs, inputs = wanted, width
                if self._states_shapes:
                    (outputs, inputs), at = struct.unpack_from("<II", data, at), at + 8
                fits = 0 < outputs <= WIDEST and outputs % 2 == 0 if wanted == ANY_WIDTH else outputs == wanted
                if inputs != width or not fits:
                    raise ValueError(f"{which} has the wrong shape, {outputs} x {inputs}")
                matrix_bytes, bias_bytes = struct.unpack_from(f"{2 * outputs * inputs}s{4 * outputs}s", data, at)
                matrix = np.frombuffer(matrix_bytes, "<i2").astype(np.int64).reshape(outputs, inputs)
                biases = np.frombuffer(bias_bytes, "<i4").astype(np.int64)
                if (np.abs(matrix).sum(axis=1) * LIMIT + np.abs(biases)).max() >= 2**31:
                    raise ValueError(f"{which} could overflow 32 bits")
                weights[network].append((matrix.astype(np.int16), biases.astype(np.int32)))
                at, width = at + len(matrix_bytes) + len(bias_bytes), outputs
        return weights, at


def _checksum(body: bytes) -> bytes:
    return struct.pack("<I", zlib.crc32(body))
