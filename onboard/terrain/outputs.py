"""What the terrain stage reports: a square of cells that stays fixed on the ground, row 0 to the south.

A place is column + i row, with cell centres on whole numbers. Heights and lengths are in cells too.
"""

import math
from typing import NamedTuple, NewType

import numpy as np

from onboard.common.lanes import Lanes, gather, integers, maximum, minimum, sqrt, where
from onboard.common.plane import length, times
from onboard.common.pose import Pose, below, pixel_of, place_of, plane_up
from onboard.common.wide import floats, load_some, steps
from onboard.common.window import Window
from onboard.compiled import inlined, kernel
from onboard.image.outputs import TILE_PX

GRID = np.dtype(
    [
        # The grid on the odometry's track, in the track's unit.
        ("origin", "c16"),
        ("datum", "f8"),
        ("cell", "f8"),
        ("cell_m", "f8"),  # NaN without a scale
        # The lander. From high up it is scaled up, to span several cells.
        ("radius", "f8"),
        ("margin", "f8"),
        ("obstacle", "f8"),
        # Windows of the grid. Their edges lie on multiples of 16 cells.
        ("view", "i8", (4,)),  # around the ground in view
        ("mapped", "i8", (4,)),  # around all that was ever in view
        ("changed", "i8", (4,)),  # in this frame
        ("up_below", "f8"),  # the height of the ground straight below the camera
        ("tilt_sigma", "f8"),  # of the whole map, as a tangent
        ("mean_slope", "f8"),  # the mean size of the slopes that shading shows in view
        ("shading_gain", "f8"),  # the true slope for each unit of those
        ("position_m", "c16"),  # of the camera in the site frame; NaN if it is not known
        ("position_sigma_m", "f8"),  # infinite if it was not stated
        ("is_placed", "?"),  # The pose is this frame's. If not, nothing else has changed.
        ("is_moved", "?"),  # The grid was laid anew, or scrolled.
        ("is_measured", "?"),  # Its heights are from parallax. If not, the ground is taken as level across the light.
        ("is_trusted", "?"),  # The frame is sound and has every input, none of them in dispute.
        ("is_disputed", "?"),
        ("is_full", "?"),  # Some ground that could be cleared did not fit.
        ("scale_disagrees", "?"),
        ("shading_disagrees", "?"),
    ],
    align=True,
)
Grid = NewType("Grid", np.void)

# What a cell of `ground` holds. The first two are also the bits of their reasons in the hazard map.
ROCK, SHADOW = 1, 4
HIDDEN = 8  # never seen
UNSEEN = 16  # too dark or bright to read
DOUBTFUL = 32  # read, without the evidence to clear it
UNMEASURED = 64  # by parallax
OUT_OF_VIEW = 128  # in this frame
MEASURED_SIGMA = 0.3  # A cell with more is UNMEASURED.
LARGEST_RADIUS_CELLS = 16  # of the lander

BUMP_ABOVE_RELIEF = 0.78  # The rest of a rock's height is already in the relief.


class TerrainMap(NamedTuple):
    grid: np.ndarray  # one GRID
    lens: np.ndarray  # one VIEW, of which only the lens counts
    pose: np.ndarray  # one POSE, in cells
    corners: np.ndarray  # of the tiles, on the pose's plane: their columns, and their rows
    ground: np.ndarray
    surface: np.ndarray  # from parallax alone, or the pose's plane; its upper rows are the grid
    variance: np.ndarray  # of the surface, likewise; infinite where there is none
    relief: np.ndarray  # the surface with the detail that shading shows; that alone if the map is not measured
    bump: np.ndarray  # the height of what is narrower than a cell or two; see `pits` for one below zero


@inlined
def is_on_grid(layer: np.ndarray, place: complex) -> bool:
    side = layer.shape[1]
    return 0 <= place.real + 0.5 < side and 0 <= place.imag + 0.5 < side


@inlined
def cell_of(place: complex) -> tuple[int, int]:
    return int(place.imag + 0.5), int(place.real + 0.5)


@inlined
def cells_at(side: int, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """For WIDE places: the index of each one's cell in a layer, or 0; and whether it is on the grid."""
    x, y = x + 0.5, y + 0.5
    is_mapped = (minimum(x, y) >= 0) & (x < side) & (y < side)
    return integers(where(is_mapped, y, 0)) * side + integers(where(is_mapped, x, 0)), is_mapped


@inlined
def surface_up(terrain: TerrainMap, place: complex) -> float:
    """The measured height, or failing that the plane's."""
    if is_on_grid(terrain.ground, place) and terrain.variance[cell_of(place)] < np.inf:
        return terrain.surface[cell_of(place)]
    return plane_up(terrain.pose[0], place)


@kernel
def surface_ups(terrain: TerrainMap, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    """The same for WIDE places, and the plane's heights."""
    pose, (cells, is_mapped) = terrain.pose[0], cells_at(len(terrain.ground), x, y)
    plane = x * pose["gradient"].real + y * pose["gradient"].imag + plane_up(pose, 0j)
    is_measured = is_mapped & (gather(terrain.variance, 0, cells) < math.inf)
    return where(is_measured, gather(terrain.surface, 0, cells), plane), plane


@inlined
def plane_ups(pose: Pose, row: float, column: float) -> Lanes:
    """The pose's plane at WIDE cells of a row."""
    return steps() * pose["gradient"].real + plane_up(pose, complex(column, row))


@inlined
def squared_distances(place: complex, row: int, column: int) -> Lanes:
    """Of WIDE cells of a row from a place."""
    east = steps() + (column - place.real)
    return east * east + (row - place.imag) ** 2


@inlined
def disc_of_tile(terrain: TerrainMap, row: int, column: int) -> tuple[complex, float]:
    """The place of a tile's middle on the pose's plane, and half of its diagonal."""
    first = complex(terrain.corners[0, row, column], terrain.corners[1, row, column])
    last = complex(terrain.corners[0, row + 1, column + 1], terrain.corners[1, row + 1, column + 1])
    return times(first + last, 0.5), length(last - first) / 2


@inlined
def half_of(window: Window, half: int) -> Window:
    """Its southern rows (0) or its northern ones (1). Two threads may each work on one."""
    top, bottom, left, right = window
    middle = (top + bottom) // 2
    return (middle, bottom, left, right) if half else (top, middle, left, right)


@kernel
def locate(terrain: TerrainMap, pixel: complex) -> complex:
    """The place that a pixel shows, in the frame or beyond it; NaN in the sky."""
    pose = terrain.pose[0]
    place = on_plane = place_of(terrain.lens[0], pose, pixel)
    per_up = times(below(pose) - on_plane, 1 / pose["height"])  # Higher ground is met nearer the camera.
    for _ in range(2):
        place = on_plane + times(per_up, surface_up(terrain, place) - plane_up(pose, place))
    return place


@kernel
def locate_pixels(terrain: TerrainMap, x_px: Lanes, y_px: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """The same for WIDE pixels in the frame, and the width of a pixel at each.

    They are interpolated in their tiles, which is good to a fraction of a pixel, and as quick through any lens.
    """
    (_, rows, columns), pose = terrain.corners.shape, terrain.pose[0]
    right, down = (x_px + 0.5) * (1 / TILE_PX), (y_px + 0.5) * (1 / TILE_PX)
    column, row = integers(minimum(maximum(right, 0), columns - 2)), integers(minimum(maximum(down, 0), rows - 2))
    right, down, tiles = right - floats(column), down - floats(row), row * columns + column
    plane_x, x_across = interpolate(terrain.corners[0], tiles, right, down)
    plane_y, y_across = interpolate(terrain.corners[1], tiles, right, down)
    x, y = plane_x, plane_y
    for _ in range(2):
        up, plane = surface_ups(terrain, x, y)
        share = (up - plane) * (1 / pose["height"])
        x, y = plane_x + (pose["position"][0] - plane_x) * share, plane_y + (pose["position"][1] - plane_y) * share
    return x, y, sqrt(x_across * x_across + y_across * y_across) * (1 / TILE_PX)


@kernel
def interpolate(table: np.ndarray, at: Lanes, right: Lanes, down: Lanes) -> tuple[Lanes, Lanes]:
    """Between the four items that begin at each index; and the change from one column to the next there."""
    left, beside = gather(table, 0, at), gather(table, 1, at)
    left += (gather(table, table.shape[1], at) - left) * down
    across = beside + (gather(table, table.shape[1] + 1, at) - beside) * down - left
    return left + across * right, across


@kernel
def locate_craters(terrain: TerrainMap, craters: np.ndarray, first: int) -> tuple[Lanes, Lanes, Lanes]:
    """The places and radii of WIDE craters; NaN past the last."""
    x, y, per_px = locate_pixels(terrain, load_some(craters["x_px"], first), load_some(craters["y_px"], first))
    return x, y, load_some(craters["major_px"], first) * 0.5 * per_px


@kernel
def project(terrain: TerrainMap, place: complex) -> complex:
    """The pixel that shows a place; NaN behind the camera."""
    return pixel_of(terrain.lens[0], terrain.pose[0], (place.real, place.imag, surface_up(terrain, place)))
