"""From the lander's test, the terrain's flags and the survey to each cell's reasons and standing."""

import math

import numpy as np

from onboard.common.lander import LanderRecord
from onboard.common.morphology import dilate_flags
from onboard.common.plane import length
from onboard.common.pose import below
from onboard.common.window import flat, load_window
from onboard.compiled import kernel, u8
from onboard.hazard.keep_out import is_near
from onboard.hazard.outputs import (
    AT_LIMIT,
    CLEARED,
    KEEP_OUT,
    POSSIBLE,
    RELIEF,
    SLOPE,
    UNKNOWN,
    Forbidden,
    HazardMap,
    is_keep_out_unplaced,
)
from onboard.hazard.tunables import POSITION_SIGMAS, STEEPEST_HILLSIDE
from onboard.terrain.outputs import DOUBTFUL, HIDDEN, OUT_OF_VIEW, ROCK, SHADOW, UNMEASURED, UNSEEN, TerrainMap

_BEYOND = HIDDEN | UNMEASURED | OUT_OF_VIEW


@kernel
def give_verdict(
    lander: LanderRecord,
    forbidden: Forbidden,
    terrain: TerrainMap,
    failed: np.ndarray,
    spare: np.ndarray,
    out: HazardMap,
) -> None:
    """Set `under`, `reasons` and `standing` on all the mapped rows."""
    grid, side = terrain.grid[0], len(failed)
    top, bottom, _, _ = load_window(grid["mapped"])
    rows = slice(top * side, bottom * side)
    # Even with no margin, a pixel may lie most of a cell from the centre that was tested.
    dilate_flags(terrain.ground, top, bottom, grid["radius"] + max(grid["margin"], 1.0), u8(_BEYOND), out.under, spare)
    unmapped = u8(HIDDEN | (UNMEASURED if grid["is_measured"] else 0))
    _add_doubt(flat(failed)[rows], flat(out.risk)[rows], flat(out.under)[rows], unmapped, flat(out.standing)[rows])
    margin = grid["margin"] + 0.45 * (grid["margin"] > 0)  # to the nearest cell
    dilate_flags(out.standing, top, bottom, margin, u8(UNKNOWN), out.reasons, spare)
    if forbidden.distances.size and math.isfinite(grid["position_m"].real):
        _apply_keep_out(lander, forbidden, terrain, out.reasons)

    # A ledge on a hillside is not trusted on shading alone. Far past the limit, missing it would tip the lander over.
    steepest = lander["slope_limit"] * (STEEPEST_HILLSIDE if grid["is_measured"] else 1.0)
    is_too_steep = length(terrain.pose[0]["gradient"]) > steepest
    can_clear = grid["is_trusted"] and not is_keep_out_unplaced(forbidden, grid)
    everywhere = u8((0 if can_clear else UNKNOWN) | (SLOPE if is_too_steep else 0))
    ground, under = flat(terrain.ground)[rows], flat(out.under)[rows]
    _settle(ground, under, unmapped, everywhere, flat(out.reasons)[rows], flat(out.standing)[rows])


@kernel
def _add_doubt(failed: np.ndarray, risk: np.ndarray, under: np.ndarray, unmapped: int, out: np.ndarray) -> None:
    """A test that passed only without its margins is unknown. So is any test of heights that are not there."""
    for cell in range(len(out)):
        why = u8(0) if u8(under[cell] & unmapped) else failed[cell]
        out[cell] = u8(UNKNOWN) if (why == 0) & (risk[cell] > AT_LIMIT) else why


@kernel
def _apply_keep_out(lander: LanderRecord, forbidden: Forbidden, terrain: TerrainMap, reasons: np.ndarray) -> None:
    """KEEP_OUT on forbidden ground, and UNKNOWN where an error in the position could put the lander on it."""
    grid, camera = terrain.grid[0], below(terrain.pose[0])
    reach_m = lander["footprint_m"] / 2 + lander["margin_m"]
    doubt_m = POSITION_SIGMAS * grid["position_sigma_m"] if grid["position_sigma_m"] < math.inf else 0.0
    top, bottom, left, right = load_window(grid["mapped"])
    for row in range(top, bottom):
        for column in range(left, right):
            place_m = grid["position_m"] + (complex(column, row) - camera) * grid["cell_m"]
            if not terrain.ground[row, column] & HIDDEN and is_near(forbidden, place_m, reach_m + doubt_m):
                reasons[row, column] |= KEEP_OUT if is_near(forbidden, place_m, reach_m) else UNKNOWN


@kernel
def _settle(
    ground: np.ndarray, under: np.ndarray, unmapped: int, everywhere: int, reasons: np.ndarray, standing: np.ndarray
) -> None:
    """Add the reasons that lie under each footprint, and give each cell its standing."""
    for cell in range(len(ground)):
        here, below_it = ground[cell], under[cell]
        is_unseen = u8(below_it & u8(u8(SHADOW | UNSEEN) | unmapped)) != 0
        why = u8(reasons[cell] | everywhere | u8(here & (ROCK | SHADOW)) | u8((u8(below_it & ROCK) != 0) * RELIEF))
        why = u8(why | u8((is_unseen | (u8(below_it & DOUBTFUL) != 0)) * UNKNOWN))
        is_seen, is_possible = u8(here & HIDDEN) == 0, (why == u8(UNKNOWN)) & (not is_unseen)
        reasons[cell] = why if is_seen else u8(UNKNOWN)
        standing[cell] = u8((is_seen & (why == 0)) * CLEARED | (is_seen & is_possible) * POSSIBLE)
