"""Which ground the crater and rock searches work in this frame, and the finds that they carry over the rest.

A find that is due is not judged again by itself. It is dropped, and its ground is searched as in a first frame. So
every verdict is one that fresh work gave, at most a cycle ago, and no error can build on an earlier one.
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.plane import squared
from onboard.common.proposals import PROPOSAL, Proposal, copy, radius_px
from onboard.common.pyramid import Hardware
from onboard.common.shortlist import Shortlist, shortlist
from onboard.common.window import Window, fill, fill_window, flat
from onboard.compiled import i64, inlined, kernel
from onboard.image.outputs import TILE_PX
from onboard.memory import Memory
from onboard.odometry.outputs import CHANGED, Odometry, carry_forward, scale_and_turn

CELL_PX = 8  # The search is planned in cells, so that it can follow a find a little way out of a tile.
LIGHT_CHANGE = 0.15  # of the vector to the Sun, so about 9 degrees; the networks bear twice that
MOST_DUE_SHARE = 0.75  # of the tiles; with more, carrying the rest saves nothing
SEED_RADII, SEED_PX = 1.0, 1.0  # A find's seeds lie within their sum of its centre,
WIDEST_RADIUS_PX = 12.0  # and on levels where it is no wider than this.

DUE, SKIPPED = -1, 127  # in `Plan.cells`
NEW = -1  # in `Finds.sources`
TILE_CELLS = TILE_PX // CELL_PX


class Plan(NamedTuple):
    cells: np.ndarray  # DUE, SKIPPED, or the finest level on which a find that is due may have a seed there
    lights: np.ndarray  # for each tile, x + iy towards the Sun as the state has it; 0 where nothing can be found
    searched_lights: np.ndarray  # the same, when the tile was last due


class Finds(NamedTuple):
    """Craters or rocks, as the networks accepted them."""

    table: np.ndarray  # PROPOSAL, best first
    count: np.ndarray  # type: ignore[assignment]
    ages: np.ndarray  # in frames since each was found
    sources: np.ndarray  # the row that each had in the last frame, or NEW


def build_plan(name: str, shape: tuple[int, ...], memory: Memory) -> Plan:
    rows, columns = (-(-side // TILE_PX) for side in shape)
    cells = memory.take(f"{name}.plan", (rows * TILE_CELLS, columns * TILE_CELLS), np.int8)
    return Plan(cells, *memory.take(f"{name}.lights", (2, rows, columns), np.complex64))


def build_finds(name: str, room: int, memory: Memory) -> Finds:
    return Finds(
        memory.take(f"{name}.finds", room, PROPOSAL),
        memory.take(f"{name}.find_count", 1, np.int64),
        memory.take(f"{name}.find_ages", room, np.uint8),
        memory.take(f"{name}.find_sources", room, np.int32),
    )


@inlined
def has_changed(light: complex, earlier: complex, share: float) -> bool:
    """By more than that share of its length. NaN counts as a change."""
    return not squared(light - earlier) <= share**2 * squared(light)


@kernel
def plan_search(plan: Plan, odometry: Odometry, was_complete: bool) -> bool:
    """Mark the tiles that are due, by the odometry's rule or because `lights` has changed. Returns whether any is not.

    After a search that a full table cut short, all are. So ground is never carried without having been examined.
    """
    due_tiles = 0
    fill(flat(plan.cells), SKIPPED)
    for row in range(plan.lights.shape[0]):
        for column in range(plan.lights.shape[1]):
            light = plan.lights[row, column]
            if odometry.due[row, column] or has_changed(light, plan.searched_lights[row, column], LIGHT_CHANGE):
                top, left = row * TILE_CELLS, column * TILE_CELLS
                fill_window(plan.cells, (top, top + TILE_CELLS, left, left + TILE_CELLS), i64(DUE))
                plan.searched_lights[row, column] = light
                due_tiles += 1
    if was_complete and due_tiles <= MOST_DUE_SHARE * plan.lights.size:
        return True
    fill(flat(plan.cells), DUE)
    lights, searched_lights = flat(plan.lights), flat(plan.searched_lights)
    for tile in range(len(lights)):
        searched_lights[tile] = lights[tile]
    return False


@inlined
def is_searched(cells: np.ndarray, x: int, y: int, level: int) -> bool:
    """Whether a pixel of a pyramid level may be a seed."""
    half = (1 << level) >> 1
    return cells[((y << level) + half) // CELL_PX, ((x << level) + half) // CELL_PX] <= level


@inlined
def is_due(cells: np.ndarray, p: Proposal) -> bool:
    row, column = max(i64(p["y"] + 0.5), 0) // CELL_PX, max(i64(p["x"] + 0.5), 0) // CELL_PX
    return cells[min(row, cells.shape[0] - 1), min(column, cells.shape[1] - 1)] == DUE


@kernel
def move_with_ground(proposals: np.ndarray, shifts: np.ndarray) -> None:
    for p in proposals:
        centre = complex(p["x"], p["y"])
        factor, centre = scale_and_turn(shifts, centre), carry_forward(shifts, centre)
        a, b = factor * complex(p["ax"], p["ay"]), factor * complex(p["bx"], p["by"])
        p["x"], p["y"], p["ax"], p["ay"], p["bx"], p["by"] = centre.real, centre.imag, a.real, a.imag, b.real, b.imag


@kernel
def carry_finds(plan: Plan, odometry: Odometry, finds: Finds) -> None:
    """Move the last frame's finds into this one. Drop those that are due, and plan the search for their seeds."""
    move_with_ground(finds.table[: finds.count[0]], odometry.shifts)
    count = 0
    for i in range(finds.count[0]):
        p, age = finds.table[i], finds.ages[i] + 1
        under = _cells_under(p, plan.cells)
        if is_due(plan.cells, p) or age >= odometry.carry[0]["cycle"] or _has_changed_tile(under, odometry.due):
            _search_again(p, under, plan.cells)
        else:
            copy(p, finds.table[count])
            finds.ages[count], finds.sources[count] = age, i
            count += 1
    finds.count[0] = count


@inlined
def _cells_under(p: Proposal, cells: np.ndarray) -> Window:
    x, y = p["x"] + 0.5, p["y"] + 0.5
    reach_x = SEED_RADII * math.sqrt(p["ax"] ** 2 + p["bx"] ** 2) + SEED_PX
    reach_y = SEED_RADII * math.sqrt(p["ay"] ** 2 + p["by"] ** 2) + SEED_PX
    top, bottom = max(i64(y - reach_y), 0) // CELL_PX, min(i64(y + reach_y) // CELL_PX + 1, cells.shape[0])
    return top, bottom, max(i64(x - reach_x), 0) // CELL_PX, min(i64(x + reach_x) // CELL_PX + 1, cells.shape[1])


@inlined
def _has_changed_tile(under: Window, due: np.ndarray) -> bool:
    reasons = 0
    for row in range(under[0] // TILE_CELLS, (under[1] - 1) // TILE_CELLS + 1):
        for column in range(under[2] // TILE_CELLS, (under[3] - 1) // TILE_CELLS + 1):
            reasons |= due[row, column]
    return reasons & CHANGED != 0


@inlined
def _search_again(p: Proposal, under: Window, cells: np.ndarray) -> None:
    """A large find spans many tiles, but only its own coarse levels need a search there."""
    level = 0
    while radius_px(p) > WIDEST_RADIUS_PX * (1 << level):
        level += 1
    for row in range(under[0], under[1]):
        for column in range(under[2], under[3]):
            cells[row, column] = min(cells[row, column], level)


@kernel
def merge_finds(
    table: Shortlist, proposals: np.ndarray, fresh: int, least_radius_px: float, hardware: Hardware,
    unexamined: np.ndarray, finds: Finds,
) -> bool:  # fmt: skip
    """Join the first `fresh` proposals to the carried finds, for which `proposals` has room too.

    Of two that are the same, the better stays. `table.sources` then says where each came from, counting the fresh
    ones first. Returns whether any had no room.
    """
    count, is_full = fresh, False
    if finds.count[0]:
        for i in range(finds.count[0]):
            copy(finds.table[i], proposals[fresh + i])
        offered = proposals[: fresh + finds.count[0]]
        count, is_full = shortlist(table, offered, -math.inf, least_radius_px, hardware, unexamined)
    else:
        for i in range(count):
            table.sources[i] = i
    for i in range(count):  # The shortlist is done with its ranks and its order, so they serve as scratch.
        row = table.sources[i] - fresh
        table.ranks[i], table.order[i] = (finds.ages[row], finds.sources[row]) if row >= 0 else (0, NEW)
    for i in range(count):
        copy(proposals[i], finds.table[i])
        finds.ages[i], finds.sources[i] = table.ranks[i], table.order[i]
    finds.count[0] = count
    return is_full
