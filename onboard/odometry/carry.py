"""The rule by which later stages reuse what earlier frames settled: where it has moved, and which tiles are due."""

import math
from typing import NamedTuple, NewType

import numpy as np

from onboard.common.plane import dot, length, squared
from onboard.common.pose import Pose, below, direction_of, pixel_of, plane_up
from onboard.common.pyramid import Pyramid
from onboard.common.space import added3, load3
from onboard.common.window import fill, flat
from onboard.compiled import i64, inlined, kernel
from onboard.geometry import View
from onboard.image.outputs import TILE_PX
from onboard.memory import Memory
from onboard.odometry import tunables
from onboard.odometry.changes import Changes, Expected, build_changes, compare_tile, keep_frame, mean_brightness_dn
from onboard.odometry.features import is_clear
from onboard.odometry.outputs import ENTERED, TURN, Odometry
from onboard.odometry.tunables import ROUND

HISTORY = np.dtype(
    [
        ("frames", "i8"),
        ("step", "i8"),  # of the round, the next to be taken
        ("time_s", "f8"),  # of the last frame; NaN if it had none
        ("mean_dn", "f8"),  # of the last frame; NaN if that is no longer kept
    ],
    align=True,
)
History = NewType("History", np.void)

# Neighbouring rows take their turns half a round apart. So ground that crosses from one to the other, either way,
# waits a round and a half at most.
_ROW_STEPS = ROUND // 2
_CYCLE_STEPS = 2 * ROUND - _ROW_STEPS


class CarryMemory(NamedTuple):
    history: np.ndarray  # one HISTORY
    travels: np.ndarray  # for each tile, x + iy pixels: how far its ground has moved since it was last due
    changes: Changes


def build_carry(layout: np.ndarray, last: np.ndarray, memory: Memory) -> CarryMemory:
    """`last` is room for level 1 of a frame."""
    tiles = -(-int(layout[0, 1]) // TILE_PX), -(-int(layout[0, 2]) // TILE_PX)
    return CarryMemory(
        memory.take("odometry.history", 1, HISTORY),
        memory.take("odometry.travels", tiles, np.complex64),
        build_changes(last, memory),
    )


def reset_carry(own: CarryMemory) -> None:
    own.history["frames"] = 0


@inlined
def drop_last_frame(own: CarryMemory) -> None:
    """Carry nothing into this frame, and so leave the last one's room free until `settle_carry`."""
    own.history[0]["mean_dn"] = math.nan


@inlined
def _centre(row: int, column: int) -> complex:
    return complex((column + 0.5) * TILE_PX - 0.5, (row + 0.5) * TILE_PX - 0.5)


@kernel
def expect_shifts(last: Pose, out: Odometry) -> None:
    """Set each tile's shift to that of the mean plane, or of the sky; NaN where the lens model has no ray."""
    lens, pose = out.lens[0], out.pose[0]
    position = load3(pose["position"])
    back, height = added3(load3(last["position"]), position, -1.0), last["position"][2] - plane_up(pose, below(last))
    for row in range(out.shifts.shape[0]):
        for column in range(out.shifts.shape[1]):
            ray = direction_of(lens, last, _centre(row, column))
            nearness = max(dot(pose["gradient"], complex(ray[0], ray[1])) - ray[2], 0.0) / height
            seen = pixel_of(lens, pose, added3(position, added3(ray, back, nearness), 1.0))
            out.shifts[row, column] = seen - _centre(row, column)


@kernel
def settle_carry(own: CarryMemory, frame: Pyramid, view: View, out: Odometry) -> None:
    """Fill `carry` and `due`, and refine `shifts`, which `expect_shifts` has set if the frame was tracked."""
    history, carry = own.history[0], out.carry[0]
    time_s, mean_dn = view["time_s"] if view["has_time"] else math.nan, mean_brightness_dn(frame)
    gain, steps, strain = mean_dn / history["mean_dn"], i64(0), 0.0
    if out.motion[0]["frames"] == 1 and abs(gain - 1) <= tunables.MOST_EXPOSURE_CHANGE:
        shift_px, strain = _largest_motion(out.shifts)
        steps = _steps_needed(shift_px, strain, abs(time_s - history["time_s"]))
    carry["frame"], carry["is_valid"] = history["frames"], steps > 0
    if steps > 0:
        carry["cycle"], carry["gain"] = (_CYCLE_STEPS + steps - 1) // steps, gain
        _take_turns(history, steps, out.due)
        is_sun_low = view["has_sun_elevation"] and view["sun_elevation_rad"] <= tunables.LOW_SUN
        sure_change = tunables.LOW_SUN_SURE_CHANGE if is_sun_low else tunables.SURE_CHANGE
        resampling_error = tunables.LOW_SUN_RESAMPLING_ERROR if is_sun_low else tunables.RESAMPLING_ERROR
        _compare_tiles(own.changes, frame, Expected(strain, gain, mean_dn, sure_change, resampling_error), out)
        _mark_entered(own.travels, frame.layout, out)
    else:
        carry["cycle"], carry["gain"], history["step"] = 1, 1.0, 0
        fill(flat(out.due), ENTERED)
        fill(flat(out.shifts), 0.0)
        fill(flat(own.travels), 0.0)
    history["frames"], history["time_s"], history["mean_dn"] = history["frames"] + 1, time_s, mean_dn
    keep_frame(own.changes, frame)


@inlined
def _largest_motion(shifts: np.ndarray) -> tuple[float, float]:
    """The largest shift, and the most that it changes in a pixel. NaN counts for nothing."""
    longest = steepest = 0.0
    for row in range(shifts.shape[0]):
        for column in range(shifts.shape[1]):
            shift = shifts[row, column]
            along_x, along_y = shift - shifts[row, max(column - 1, 0)], shift - shifts[max(row - 1, 0), column]
            longest = squared(shift) if squared(shift) > longest else longest
            steepest = squared(along_x) if squared(along_x) > steepest else steepest
            steepest = squared(along_y) if squared(along_y) > steepest else steepest
    return math.sqrt(longest), math.sqrt(steepest) / TILE_PX


@inlined
def _steps_needed(shift_px: float, strain: float, interval_s: float) -> int:
    """How many steps of the round this frame takes; 0 if it moved too much to carry anything."""
    cycles = shift_px / tunables.CYCLE_TRAVEL_PX
    if interval_s / tunables.CYCLE_S > cycles:
        cycles = interval_s / tunables.CYCLE_S
    if strain > tunables.MOST_STRAIN or cycles * _CYCLE_STEPS >= tunables.MOST_STEPS:
        return 0
    return int(cycles * _CYCLE_STEPS) + 1


@inlined
def _take_turns(history: History, steps: int, due: np.ndarray) -> None:
    for row in range(len(due)):
        fill(due[row], TURN if (row * _ROW_STEPS + ROUND - history["step"]) % ROUND < steps else 0)
    history["step"] = (history["step"] + steps) % ROUND


@inlined
def _compare_tiles(changes: Changes, frame: Pyramid, expected: Expected, out: Odometry) -> None:
    """A tile that cannot be compared, at the hardware's edge or beyond the lens model's, is always due."""
    known = 0j
    for row in range(out.due.shape[0]):
        for column in range(out.due.shape[1]):
            shift = out.shifts[row, column]
            if math.isnan(squared(shift)):
                out.shifts[row, column] = known
                out.due[row, column] |= ENTERED
                continue
            known = shift
            if is_clear(frame.masked_cells, _centre(row, column), TILE_PX / 2 + length(shift) + 1):
                corner = complex(column * TILE_PX, row * TILE_PX)
                out.shifts[row, column] = compare_tile(changes, frame, corner, shift, expected, out.due)
            else:
                out.due[row, column] |= ENTERED


@inlined
def _mark_entered(travels: np.ndarray, layout: np.ndarray, out: Odometry) -> None:
    height, width = layout[0, 1], layout[0, 2]
    for row in range(out.due.shape[0]):
        for column in range(out.due.shape[1]):
            travel, left, top = travels[row, column] + out.shifts[row, column], column * TILE_PX, row * TILE_PX
            across = max(travel.real - left, -travel.real - max(width - left - TILE_PX, 0))
            down = max(travel.imag - top, -travel.imag - max(height - top - TILE_PX, 0))
            if max(across, down) >= tunables.ENTERED_PX:
                out.due[row, column] |= ENTERED
            travels[row, column] = 0j if out.due[row, column] else travel
