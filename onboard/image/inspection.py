"""The inspection stage: what each tile of the frame can be trusted to show."""

from typing import NamedTuple

import numpy as np

from onboard.common.abundance import unseen_rock_chance
from onboard.common.corners import place_corners
from onboard.common.lander import LanderRecord
from onboard.common.pose import POSE, set_pose
from onboard.common.pyramid import CELL_PX, Pyramid
from onboard.compiled import inlined, kernel
from onboard.image.brightness import find_level_brightness
from onboard.image.evidence import weigh_evidence
from onboard.image.outputs import EVIDENCE, SHORT_SHADOWS, TILE_PX, TOO_COARSE, UNEXAMINED, UNSEEN_ROCKS, Inspection
from onboard.image.texture import measure_tiles
from onboard.image.tiles import build_tiles, place_tiles
from onboard.memory import Memory

_WORST_ABUNDANCE = 1.0  # stands for one that is not known


class InspectionMemory(NamedTuple):
    pose: np.ndarray  # one POSE
    corners: np.ndarray
    bends: np.ndarray
    ranks: np.ndarray


def build_inspection(mask: np.ndarray, memory: Memory) -> tuple[InspectionMemory, Inspection]:
    tiles = build_tiles(mask, memory)
    own = InspectionMemory(
        memory.take("image.pose", 1, POSE),
        memory.take("image.corners", (tiles.shape[0] + 1, tiles.shape[1] + 1), np.complex128),
        memory.take("image.bends", (2, 4), np.float64),
        memory.take("image.ranks", tiles.size, np.float32),
    )
    return own, Inspection(memory.take("image.evidence", 1, EVIDENCE), tiles)


@kernel
def run_inspection(
    own: InspectionMemory,
    landers: np.ndarray,
    frame: Pyramid,
    noise_dn: float,
    views: np.ndarray,
    motions: np.ndarray,
    rocks: np.ndarray,
    abundance: float,
    unexamined: tuple[np.ndarray, ...],
    out: Inspection,
) -> None:
    """`abundance` is the rocks', or NaN. `unexamined` has each detector's marks."""
    view, lander, evidence, tiles = views[0], landers[0], out.evidence[0], out.tiles
    gradient = motions[0]["gradient"] if view["has_attitude"] and motions[0]["is_levelled"] else 0j
    set_pose(own.pose[0], view["rotation"], view["height_m"], gradient)
    place_corners(view, own.pose[0], TILE_PX, own.corners)
    place_tiles(view, lander, frame.layout, own.corners, evidence, tiles)
    measure_tiles(evidence["base_level"], frame.pixels, frame.layout, tiles, own.bends)
    weigh_evidence(view, lander, frame, noise_dn, rocks, own.bends, own.ranks, evidence, tiles)
    if view["has_scale"]:
        _doubt_unseen_rocks(lander, abundance if abundance >= 0 else _WORST_ABUNDANCE, tiles)
    for cells in unexamined:
        _mark_unexamined(cells, tiles)
    evidence["common_faults"] = _common_faults(tiles)
    find_level_brightness(view, lander, evidence, tiles)


@inlined
def _doubt_unseen_rocks(lander: LanderRecord, abundance: float, tiles: np.ndarray) -> None:
    """Mark the tiles whose pixels are so coarse that an obstacle too small to see is too likely."""
    gsd_m = lander["coarsest_gsd_m"]
    for _ in range(100):
        if unseen_rock_chance(lander, abundance, gsd_m) <= lander["unseen_rock_limit"]:
            break
        gsd_m *= 0.98
    for tile in tiles.flat:
        if tile["is_ground"] and gsd_m < tile["gsd_m"] <= lander["coarsest_gsd_m"]:
            tile["faults"] |= UNSEEN_ROCKS


@inlined
def _mark_unexamined(cells: np.ndarray, tiles: np.ndarray) -> None:
    for row in range(cells.shape[0]):
        for column in range(cells.shape[1]):
            if cells[row, column]:
                tiles[row * CELL_PX // TILE_PX, column * CELL_PX // TILE_PX]["faults"] |= UNEXAMINED


@inlined
def _common_faults(tiles: np.ndarray) -> int:
    ground = present = common = 0
    for tile in tiles.flat:
        ground, present = ground + tile["is_ground"], present | tile["faults"]
    fault = TOO_COARSE
    while fault <= min(present, SHORT_SHADOWS):
        votes = 0
        if present & fault:
            for tile in tiles.flat:
                votes += tile["faults"] & fault != 0
        common, fault = common | (fault if 2 * votes >= ground > 0 else 0), fault << 1
    return common
