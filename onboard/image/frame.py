"""The image stage: the frame corrected, its pyramid, its histogram and the sensor's noise."""

from typing import NamedTuple

import numpy as np

from onboard.common.lanes import SHORT_LANES, Lanes, load_pairs, store_bytes
from onboard.common.pyramid import CELL_PX, Hardware, Pyramid, level_row, pyramid_layout, pyramid_size, split_levels
from onboard.common.window import fill, flat
from onboard.compiled import i64, inlined, kernel, u64
from onboard.flat_field import FlatField, correct
from onboard.image.outputs import Image, ImageStatus
from onboard.memory import Memory

_SAMPLE_STEP_PX = 7  # odd, so that samples do not lock onto JPEG blocks or readout channels
_DARK_DN, _SATURATED_DN = 4, 254
_NOISE_GAIN = 6 * 0.6745  # median absolute response of the 3 x 3 double second difference to unit noise


_LOST, _DARK = ImageStatus.FRAME_LOST.value, ImageStatus.FRAME_DARK.value
_SATURATED, _BLANK = ImageStatus.FRAME_SATURATED.value, ImageStatus.FRAME_BLANK.value
_MASKED = ImageStatus.FRAME_MASKED.value


class ImageMemory(NamedTuple):
    is_lost: np.ndarray  # one flag, which the caller sets
    dark: np.ndarray  # This and the next are empty without a flat field.
    gain: np.ndarray
    responses: np.ndarray


def build_image(
    width: int, height: int, mask: np.ndarray | None, flat_field: FlatField | None, memory: Memory
) -> tuple[ImageMemory, Image]:
    layout = memory.hold("image.layout", pyramid_layout(width, height))
    levels = memory.take("image.pyramid", pyramid_size(layout), np.uint8)
    hardware = _build_hardware(width, height, mask, memory)
    dark, gain = np.zeros((0, 0), np.uint8), np.zeros((0, 0), np.uint16)
    if flat_field is not None:
        dark, gain = _fitting(flat_field.dark, "flat field", height, width), flat_field.gain
    own = ImageMemory(
        memory.take("image.is_lost", 1, np.bool_),
        memory.hold("image.dark", dark),
        memory.hold("image.gain", gain),
        memory.take("image.responses", 1024, np.int32),
    )
    return own, Image(
        split_levels(levels, layout)[0],
        Pyramid(levels, layout, hardware.cells),
        hardware,
        memory.take("image.histogram", 256, np.int32),
        memory.take("image.noise_dn", 1, np.float64),
        memory.take("image.status", 1, np.int64),
    )


def _build_hardware(width: int, height: int, mask: np.ndarray | None, memory: Memory) -> Hardware:
    pixels = memory.take("image.mask", (height, width), np.uint8)
    if mask is not None:
        pixels[...] = _fitting(np.asarray(mask), "mask", height, width) != 0
    bands = np.maximum.reduceat(pixels, np.arange(0, height, CELL_PX), axis=0)
    cells = np.maximum.reduceat(bands, np.arange(0, width, CELL_PX), axis=1)
    return Hardware(pixels, memory.hold("image.masked_cells", cells))


def check_frame(frame: np.ndarray, image: Image) -> None:
    if not isinstance(frame, np.ndarray) or frame.dtype != np.uint8:
        raise TypeError(f"frame must be a uint8 array, not {getattr(frame, 'dtype', type(frame).__name__)}")
    _fitting(frame, "frame", *image.pixels.shape)


def load_frame(own: ImageMemory, frame: np.ndarray | None, out: Image) -> None:
    """The caller's part, before `run_image`. The copy gives kernels one array type, whatever the frame's strides."""
    own.is_lost[0] = frame is None
    if frame is not None:
        np.copyto(out.pixels, frame)


@kernel
def run_image(own: ImageMemory, out: Image) -> None:
    if own.is_lost[0]:
        fill(flat(out.pixels), 0)
    if len(own.gain):
        correct(out.pixels, own.dark, own.gain)
    build_pyramid(out.pyramid.pixels, out.pyramid.layout)
    out.noise_dn[0], darkest, brightest = _measure_greys(out.pixels, out.hardware, out.histogram, own.responses)
    out.status[0] = _LOST if own.is_lost[0] else _exposure_status(darkest, brightest)


@inlined
def _exposure_status(darkest: int, brightest: int) -> int:
    if brightest < darkest:
        return _MASKED
    if brightest <= _DARK_DN:
        return _DARK
    if darkest >= _SATURATED_DN:
        return _SATURATED
    return _BLANK if darkest == brightest else 0


def _fitting(array: np.ndarray, name: str, height: int, width: int) -> np.ndarray:
    if array.shape != (height, width):
        raise ValueError(f"{name} has shape {array.shape}, but the config says ({height}, {width})")
    return array


@inlined
def _sum_of(pairs: Lanes) -> Lanes:
    return (pairs & 255) + (pairs >> 8 & 255)


@inlined
def _halve(above: np.ndarray, below: np.ndarray, half: int, row: np.ndarray) -> None:
    if len(row) < SHORT_LANES:
        for x in range(len(row)):
            row[x] = i64(above[2 * x]) + above[2 * x + 1] + below[2 * x] + below[2 * x + 1] + half >> 2
        return
    for start in range(0, len(row), SHORT_LANES):
        x = min(start, len(row) - SHORT_LANES)  # The last lanes overlap those before them.
        store_bytes(row, x, _sum_of(load_pairs(above, 2 * x)) + _sum_of(load_pairs(below, 2 * x)) + half >> 2)


@kernel
def build_pyramid(pyramid: np.ndarray, layout: np.ndarray) -> None:
    for level in range(1, len(layout)):
        half = 1 + (level & 1)  # Ties round up and down in turn, so coarse levels do not brighten.
        for y in range(layout[level, 1]):
            above = level_row(pyramid, layout, level - 1, 2 * y)
            below = level_row(pyramid, layout, level - 1, 2 * y + 1)
            _halve(above, below, half, level_row(pyramid, layout, level, y))


@inlined
def _bend(row: np.ndarray, x: int) -> int:
    return i64(row[u64(x - 1)]) + i64(row[u64(x + 1)]) - 2 * i64(row[u64(x)])


@kernel
def _measure_greys(
    pixels: np.ndarray, hardware: Hardware, histogram: np.ndarray, responses: np.ndarray
) -> tuple[float, int, int]:
    """Fill the histogram from a lattice of samples; return the noise and the darkest and brightest of them."""
    fill(histogram, 0)
    fill(responses, 0)
    count = 0
    for y in range(1, pixels.shape[0] - 1, _SAMPLE_STEP_PX):
        up, row, down, masked_cells = pixels[y - 1], pixels[y], pixels[y + 1], hardware.cells[y // CELL_PX]
        for x in range(1, pixels.shape[1] - 1, _SAMPLE_STEP_PX):
            if masked_cells[u64(x // CELL_PX)] and hardware.pixels[y, x]:
                continue
            value = row[u64(x)]
            histogram[value] += 1
            if _DARK_DN < value < _SATURATED_DN:  # Clipped pixels hide their noise.
                response = abs(_bend(up, x) + _bend(down, x) - 2 * _bend(row, x))
                responses[u64(min(response, len(responses) - 1))] += 1
                count += 1
    darkest, brightest = 255, 0
    for value_dn in range(len(histogram)):
        if histogram[value_dn]:
            darkest, brightest = min(darkest, value_dn), value_dn
    below = 0
    for response in range(len(responses)):
        if 2 * (below + responses[response]) > count:
            median = max(response - 0.5 + (count / 2 - below) / responses[response], 0.0)
            return median / _NOISE_GAIN, darkest, brightest
        below += responses[response]
    return 0.0, darkest, brightest
