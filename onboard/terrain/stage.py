"""The terrain stage: lay the frame on the grid, measure a pair if the camera has moved, and add shading and rocks.

On a track with no lens or no attitude nothing can be measured, and each frame gets a map of its own.

Its parts, in order: `place_frame`, `read_half` for each half, `fuse_frame`, `add_relief` beside `add_bumps`, and
`add_objects`. All but parallax is done afresh in each frame, so a new hazard shows at once.
"""

import math
from typing import NamedTuple, NewType

import numpy as np

from onboard.common.corners import place_corners
from onboard.common.lander import LanderRecord
from onboard.common.lanes import store
from onboard.common.plane import NOWHERE, dot, length
from onboard.common.pose import POSE, Pose, below, set_pose
from onboard.common.pyramid import Pyramid
from onboard.common.space import added3, length3, load3, store3
from onboard.common.wide import WIDE, load
from onboard.common.window import is_empty, load_window, store_window
from onboard.compiled import i64, inlined, kernel, slicer, u8
from onboard.geometry import VIEW, View
from onboard.image.outputs import TILE_PX, Inspection
from onboard.memory import Memory
from onboard.odometry.outputs import Motion, Odometry
from onboard.terrain import tunables
from onboard.terrain.detail import LINES, REGRESSION, contradicts_sun, find_relief, regress, shading_gain
from onboard.terrain.fusion import extend_surface, fuse_pair, is_view_measured, settle_surface
from onboard.terrain.layers import Layers
from onboard.terrain.layout import KEPT, LAID_ANEW, REFINED, lay_out, pose_in_cells, side_for
from onboard.terrain.multigrid import LINE_SLACK, pyramid_shape
from onboard.terrain.obstacles import find_bumps, place_rocks
from onboard.terrain.outputs import DOUBTFUL, GRID, UNMEASURED, TerrainMap, cell_of, half_of, is_on_grid, surface_up
from onboard.terrain.pits import deepen_craters
from onboard.terrain.scale import SCALE, forget_track, map_disputes, update_position, update_scale
from onboard.terrain.shading import Reading, begin_reading, build_reading, read_frame
from onboard.terrain.shadows import mark_shadows
from onboard.terrain.stereo import WORK_LINES, Pair, StereoMemory, guess_heights, measure_rows

HISTORY = np.dtype(
    [
        ("pair_position", "f8", (3,)),  # of the camera on the track, at the last pair
        ("tilt_information", "f8"),  # 0 before the first pair
        ("sun", "c16"),  # under which the cells were examined
        ("guess_window", "i8", (4,)),  # of the coarse passes that wait for their fine one,
        ("guess_anchor", "i8"),  # and their key frame
        ("waits", "i8"),  # frames in a row that have left theirs to the next
        ("has_grid", "?"),
    ],
    align=True,
)
History = NewType("History", np.void)
# What one step of a frame leaves for the next.
PROGRESS = np.dtype(
    [
        ("slope_sizes", "f8", (2,)),  # their sum, in each half of the view
        ("slopes", "f8", (2,)),  # their number
        ("may_overrule", "?"),  # what earlier frames examined well
        ("is_resettled", "?"),  # The surface was carried to finer cells.
        ("has_pair", "?"),
    ],
    align=True,
)
_ON_TRACK, _KEY = range(2)  # this frame's pose on the track, and the key frame's in cells


class TerrainMemory(NamedTuple):
    history: np.ndarray  # one HISTORY
    scale: np.ndarray  # one SCALE
    regression: np.ndarray  # one REGRESSION
    progress: np.ndarray  # one PROGRESS
    poses: np.ndarray
    corners: np.ndarray  # of the tiles, on the track
    reading: Reading
    layers: Layers
    stereo: StereoMemory


def build_terrain(
    seen: Inspection, layout: np.ndarray, lander: LanderRecord, memory: Memory
) -> tuple[TerrainMemory, TerrainMap]:
    side = side_for(int(layout[0, 2]), int(layout[0, 1]), lander)

    def take(
        name: str, shape: int | tuple[int, ...] = (side, side), dtype: np.typing.DTypeLike = np.float32
    ) -> np.ndarray:
        return memory.take(f"terrain.{name}", shape, dtype)

    lines, scratch = take("lines", (LINES, side + LINE_SLACK)), take("scratch")
    layers = Layers(
        take("measured"), take("weight"), take("slope"), take("earlier_bump"), take("shade", dtype=np.uint8),
        scratch, scratch.view(np.uint8).reshape(-1, side, side), lines,
    )  # fmt: skip
    work = scratch.reshape(-1)[: 2 * WORK_LINES * (side + 2 * WIDE)].reshape(2, WORK_LINES, -1)
    stereo = StereoMemory(take("guess", (side // 2 + 1, side // 2)), work)
    tile_corners = seen.tiles.shape[0] + 1, seen.tiles.shape[1] + 1
    records = (
        take("history", 1, HISTORY), take("scale", 1, SCALE), take("regression", 1, REGRESSION),
        take("progress", 1, PROGRESS), take("poses", 2, POSE), take("track_corners", tile_corners, np.complex128),
    )  # fmt: skip
    corners = take("corners", (2, *tile_corners))
    terrain = TerrainMap(
        take("grid", 1, GRID), take("lens", 1, VIEW), take("pose", 1, POSE), corners, take("ground", dtype=np.uint8),
        take("surface", pyramid_shape(side)), take("variance", pyramid_shape(side)), take("relief"), take("bump"),
    )  # fmt: skip
    return TerrainMemory(*records, build_reading(seen, side, memory), layers, stereo), terrain


def reset_terrain(own: TerrainMemory, terrain: TerrainMap) -> None:
    own.history["has_grid"] = own.history["waits"] = own.scale["is_refuted"] = own.scale["suspect_frames"] = 0
    terrain.grid["mapped"] = 0, len(terrain.ground), 0, len(terrain.ground)


@kernel
def place_frame(
    own: TerrainMemory,
    landers: np.ndarray,
    frame: Pyramid,
    views: np.ndarray,
    aidings: np.ndarray,
    sun_disputed: bool,
    odometry: Odometry,
    checks: np.ndarray,
    seen: Inspection,
    terrain: TerrainMap,
) -> None:
    """Lay the frame on the grid and weigh its inputs. If a pair is due, begin it."""
    lander, view, motion, evidence, grid = landers[0], views[0], odometry.motion[0], seen.evidence[0], terrain.grid[0]
    sun, progress = _sun_of(view), own.progress[0]
    waits, own.history[0]["waits"] = own.history[0]["waits"], 0
    outcome = _place(own, lander, views, odometry, checks, seen, terrain)
    grid["shading_disagrees"] = view["has_sun_azimuth"] and contradicts_sun(own.regression[0], sun)
    is_disputed = map_disputes(own.scale[0], checks[0]) or sun_disputed or motion["doubts_attitude"]
    grid["is_disputed"] = is_disputed or grid["scale_disagrees"] or grid["shading_disagrees"]
    has_inputs = view["has_scale"] and view["has_sun_azimuth"] and view["has_sun_elevation"]
    has_inputs &= aidings[0]["altitude_sigma_heights"] <= tunables.KNOWN_SCALE_SIGMA
    grid["is_trusted"] = grid["is_placed"] and evidence["is_sound"] and has_inputs and not grid["is_disputed"]
    if not grid["is_placed"]:
        return

    extend_surface(terrain)
    width = _width_in_view(own.corners) / grid["cell"]
    is_wide = width > tunables.NARROW_FOOTPRINTS * 2 * grid["radius"]
    progress["may_overrule"] = not grid["is_measured"] or (grid["is_trusted"] and is_wide)
    if view["has_sun_azimuth"] and not grid["is_disputed"]:
        _note_sun(own.history[0], sun, terrain)
    begin_reading(own.reading, seen, sun, progress["may_overrule"], terrain)
    progress["is_resettled"] = outcome == REFINED and own.history[0]["tilt_information"] > 0
    if progress["is_resettled"]:
        settle_surface(own.layers, terrain)
    can_match = evidence["is_sound"] and width > tunables.SMALLEST_VIEW_CELLS
    can_match &= not is_empty(load_window(grid["view"]))
    progress["has_pair"] = can_match and _begin_pair(own, frame, odometry, waits, terrain)


@kernel
def _begin_pair(own: TerrainMemory, frame: Pyramid, odometry: Odometry, waits: int, terrain: TerrainMap) -> bool:
    """Match a pair coarsely if one is due, and return whether this frame is to be matched finely.

    The guess is of heights, so it serves the next frame as well. Where frames come fast they share the work that way.
    """
    history, motion, grid = own.history[0], odometry.motion[0], terrain.grid[0]
    window = load_window(grid["view"])
    has_guess = waits > 0 and not grid["is_moved"] and load_window(history["guess_window"]) == window
    has_guess = has_guess and history["guess_anchor"] == motion["anchor"]
    is_due = motion["baseline"] >= tunables.LEAST_BASELINE and _moved(own, motion) >= tunables.PAIR_MOVE
    is_usable = motion["is_levelled"] and motion["has_gradient"] and not motion["doubts_attitude"]
    if not (is_usable and (is_due or has_guess)):
        return False
    pose_in_cells(grid, odometry.key_poses[motion["anchor"]], own.poses[_KEY])
    if has_guess:
        return True
    pair = _pair(own, frame, odometry, terrain)
    guess_heights(own.stereo, pair, window, terrain.surface, terrain.variance, own.layers.lines)
    is_fast = odometry.carry[0]["is_valid"] and length3(load3(motion["step"])) < tunables.FAST_FRAME_MOVE
    if not is_fast or waits >= tunables.MOST_WAITS:
        return True
    store_window(history["guess_window"], window)
    history["guess_anchor"], history["waits"] = motion["anchor"], waits + 1
    return False


@kernel
def read_half(
    own: TerrainMemory, frame: Pyramid, odometry: Odometry, seen: Inspection, half: int, terrain: TerrainMap
) -> None:
    """Read the frame into half of the view's rows, and if a pair is due, match it finely there."""
    if not terrain.grid[0]["is_placed"]:
        return
    progress, window, stereo = own.progress[0], load_window(terrain.grid[0]["view"]), own.stereo
    rows, is_fast = half_of(window, half), odometry.carry[0]["cycle"] > tunables.SLOW_CYCLE
    decay = tunables.FAST_BUMP_DECAY if is_fast else tunables.BUMP_DECAY
    sizes, count = read_frame(own.reading, frame, seen.evidence[0], decay, rows, half, own.layers, terrain)
    progress["slope_sizes"][half], progress["slopes"][half] = sizes, count
    if progress["has_pair"]:
        pair = _pair(own, frame, odometry, terrain)
        measure_rows(stereo.guess, stereo.work[half], pair, window, rows, i64(0), terrain.surface, terrain.variance)


@kernel
def fuse_frame(
    own: TerrainMemory,
    landers: np.ndarray,
    views: np.ndarray,
    aidings: np.ndarray,
    odometry: Odometry,
    seen: Inspection,
    terrain: TerrainMap,
) -> None:
    """Add the pair to the surface, if there was one, and mark the shadows."""
    progress, motion, grid, sun = own.progress[0], odometry.motion[0], terrain.grid[0], _sun_of(views[0])
    if not grid["is_placed"]:
        return
    sizes, counts = progress["slope_sizes"], progress["slopes"]
    grid["mean_slope"] = (sizes[0] + sizes[1]) / max(counts[0] + counts[1], 1)
    if progress["has_pair"]:
        _fuse(own, max(landers[0]["attitude_sigma_rad"], aidings[0]["tilt_sigma_rad"]), motion, terrain)
        if views[0]["has_sun_azimuth"] and contradicts_sun(own.regression[0], sun):  # It need not wait a frame.
            grid["shading_disagrees"], grid["is_disputed"], grid["is_trusted"] = True, True, False
    if progress["has_pair"] or progress["is_resettled"]:
        grid["is_measured"] = grid["is_measured"] or is_view_measured(terrain)
    grid["is_measured"] &= motion["level_sigma"] < tunables.KNOWN_LEVEL_SIGMA
    grid["up_below"] = surface_up(terrain, below(terrain.pose[0]))
    grid["shading_gain"] = shading_gain(own.regression[0], sun)
    mark_shadows(sun, seen.evidence[0]["tan_elevation"], own.layers, terrain)


@kernel
def add_relief(own: TerrainMemory, views: np.ndarray, seen: Inspection, terrain: TerrainMap) -> None:
    """Add the detail that shading shows to the surface."""
    grid = terrain.grid[0]
    if grid["is_placed"]:
        find_relief(_sun_of(views[0]), seen.evidence[0]["tan_elevation"], grid["shading_gain"], own.layers, terrain)


@kernel
def add_bumps(own: TerrainMemory, frame: Pyramid, views: np.ndarray, seen: Inspection, terrain: TerrainMap) -> None:
    """Set the bumps, to those of earlier frames and those that this one's shadows show."""
    if terrain.grid[0]["is_placed"]:
        _copy_window(own.layers.bump, terrain.bump, terrain.grid[0]["changed"])
        find_bumps(frame, seen, _sun_of(views[0]), terrain.pose[0]["height"] / views[0]["height_m"], terrain)


@kernel
def add_objects(
    own: TerrainMemory,
    landers: np.ndarray,
    views: np.ndarray,
    craters: np.ndarray,
    rocks: np.ndarray,
    seen: Inspection,
    terrain: TerrainMap,
) -> None:
    """Add the detectors' rocks and craters, and keep the bumps for the next frame."""
    grid = terrain.grid[0]
    if not grid["is_placed"]:
        return
    place_rocks(rocks, _sun_of(views[0]), seen, landers[0]["obstacle_limit_m"], terrain)
    if grid["is_measured"]:
        deepen_craters(craters, own.layers.shade, terrain)
    if own.progress[0]["may_overrule"]:
        _copy_window(terrain.bump, own.layers.bump, grid["view"])


@inlined
def _sun_of(view: View) -> complex:
    return complex(view["sun_east"], view["sun_north"])


@slicer
def _pair(own: TerrainMemory, frame: Pyramid, odometry: Odometry, terrain: TerrainMap) -> Pair:
    key_pixels = odometry.key_pyramids[odometry.motion[0]["anchor"]]
    return Pair(terrain.lens[0], own.poses[_KEY], terrain.pose[0], key_pixels, frame)


@kernel
def _place(
    own: TerrainMemory,
    lander: LanderRecord,
    views: np.ndarray,
    odometry: Odometry,
    checks: np.ndarray,
    seen: Inspection,
    terrain: TerrainMap,
) -> int:
    """Bring the scale, the position, the grid and the pose up to date. Return what became of the grid."""
    history, scale, view, motion, grid = own.history[0], own.scale[0], views[0], odometry.motion[0], terrain.grid[0]
    is_levelled, pose = motion["is_levelled"], own.poses[_ON_TRACK]
    grid["is_placed"], grid["is_moved"] = not is_levelled or (motion["is_tracked"] and view["has_attitude"]), False
    is_new = motion["is_new"] or not (is_levelled and history["has_grid"])
    if is_new:
        forget_track(scale)
        history["has_grid"] = False
    if not grid["is_placed"]:
        grid["scale_disagrees"] = False
        update_position(scale, view, NOWHERE, grid)
        return KEPT
    if is_levelled:
        terrain.lens[0], own.poses[_ON_TRACK] = odometry.lens[0], odometry.pose[0]
        pose["gradient"] = motion["gradient"]
    else:
        terrain.lens[0] = view
        set_pose(pose, view["rotation"], 1.0, 0j)
    is_new |= update_scale(scale, lander, view, checks[0], _height_above_ground(pose, is_new, terrain), grid)
    update_position(scale, view, below(pose), grid)

    place_corners(terrain.lens[0], pose, TILE_PX, own.corners)
    outcome = lay_out(
        lander, seen, own.corners, pose, pose["height"] / view["height_m"], scale["metres"], is_new, own.layers, terrain
    )
    pose_in_cells(grid, pose, terrain.pose[0])
    for row, column in np.ndindex(own.corners.shape):
        place = (own.corners[row, column] - grid["origin"]) * (1 / grid["cell"])
        terrain.corners[0, row, column], terrain.corners[1, row, column] = place.real, place.imag
    if outcome != KEPT:
        grid["is_measured"] = False
    if outcome == LAID_ANEW:
        sums = own.regression[0]
        sums["products"], sums["slopes"], sums["gradients"], sums["samples"] = 0j, 0.0, 0.0, 0.0
        history["has_grid"], history["tilt_information"], history["sun"] = True, 0.0, 0j
        store3(history["pair_position"], load3(pose["position"]))
    return outcome


@inlined
def _height_above_ground(pose: Pose, is_new: bool, terrain: TerrainMap) -> float:
    """On the track. An altimeter measures to the ground straight below, not to the mean plane."""
    grid = terrain.grid[0]
    place = (below(pose) - grid["origin"]) * (1 / grid["cell"])
    if is_new or not is_on_grid(terrain.ground, place) or terrain.ground[cell_of(place)] & UNMEASURED:
        return pose["height"]
    return max(pose["position"][2] - grid["datum"] - terrain.surface[cell_of(place)] * grid["cell"], pose["height"] / 2)


@inlined
def _width_in_view(corners: np.ndarray) -> float:
    """Across the middle of the frame, the shorter way; infinite if that reaches the sky."""
    rows, columns = corners.shape
    across = length(corners[rows // 2, columns - 1] - corners[rows // 2, 0])
    down = length(corners[rows - 1, columns // 2] - corners[0, columns // 2])
    return min(across if across > 0 else math.inf, down if down > 0 else math.inf)


@kernel
def _note_sun(history: History, sun: complex, terrain: TerrainMap) -> None:
    """Under a wrong Sun rocks are missed, so once it is corrected every cell must be examined again."""
    if dot(sun, history["sun"]) < tunables.NEW_SUN:
        top, bottom, left, right = load_window(terrain.grid[0]["mapped"])
        for row in range(top, bottom):
            for column in range(left, right):
                terrain.ground[row, column] |= u8(DOUBTFUL)
        history["sun"] = sun


@inlined
def _moved(own: TerrainMemory, motion: Motion) -> float:
    """Since the last pair, over the range."""
    return (
        length3(added3(load3(own.poses[_ON_TRACK]["position"]), load3(own.history[0]["pair_position"]), -1.0))
        / motion["range"]
    )


@inlined
def _pair_tilt_variance(motion: Motion) -> float:
    """An error in the climb or the yaw between two frames turns their baseline, and tilts the ground with it."""
    variance = (motion["step_covariance"][2, 2] + motion["turn_variances"][2]) / 2
    return variance * (tunables.PAIR_TILT_SIGMAS / motion["baseline"]) ** 2 + 1e-9


@kernel
def _fuse(own: TerrainMemory, attitude_sigma_rad: float, motion: Motion, terrain: TerrainMap) -> None:
    history, grid, layers = own.history[0], terrain.grid[0], own.layers
    novelty = min(tunables.NOVELTY_PER_MOVE * _moved(own, motion) / motion["baseline"], 1.0)
    information = novelty / _pair_tilt_variance(motion)
    history["tilt_information"] = history["tilt_information"] / (1 + tunables.TILT_FORGETTING * novelty) + information
    fuse_pair(layers, terrain, novelty, information / history["tilt_information"])
    settle_surface(layers, terrain)
    grid["tilt_sigma"] = math.sqrt(1 / history["tilt_information"] + attitude_sigma_rad**2 + motion["level_sigma"] ** 2)
    regress(layers, terrain, own.regression[0])
    store3(history["pair_position"], load3(own.poses[_ON_TRACK]["position"]))
    store_window(grid["changed"], load_window(grid["mapped"]))


@kernel
def _copy_window(source: np.ndarray, target: np.ndarray, window: np.ndarray) -> None:
    side = source.shape[1]
    for row in range(window[0], window[1]):
        for at in range(row * side + window[2], row * side + window[3], WIDE):
            store(target, at, load(source, at))
