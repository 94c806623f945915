"""Casts each pixel's ray at one ring of lit ground. Distances here are in that ring's cells.

Rays travel in bundles, one a tile of pixels. The arithmetic of a step is done for the whole bundle in a loop of its
own, apart from the reading of the grid, so that it runs in vector lanes.
"""

import math

import numpy as np

from onboard.compiled import f32, i32, inlined, kernel, u32, u64

Vector = tuple[float, float, float]

BLOCK = 4  # cells along the side of one cell of the ceiling
CEILING_BLOCKS = 7  # The ceiling is the highest ground over this many blocks: room for a bundle and its step.
_TILE = 8
_RAYS = _TILE * _TILE
_MOST_SAMPLES = 5

_DIRECTION = ("x", "y", "z", "level")  # along columns, along rows, up, and the length of the level part
_START = ("from_x", "from_y", "from_z", "start")  # Marching is measured from here, which keeps float32 exact enough.
_MARCH = ("lifted_z", "t", "end", "before", "gap_before", "moving", "part_x", "part_y", "value")
_SUMS = ("cover", "light", "share", "distance", "hits")
BUNDLE = np.dtype(
    [(name, "f4", (_RAYS,)) for name in _DIRECTION + _START + _MARCH + _SUMS]
    + [("cell", "u4", (_RAYS,)), ("weights", "f4", (8, _RAYS))]
)
Bundle = np.void


@kernel
def block_tops(heights: np.ndarray, tops: np.ndarray) -> None:
    for row in range(heights.shape[0]):
        line, top = heights[row], tops[row // BLOCK]
        for column in range(len(line)):
            top[u64(column) // u64(BLOCK)] = max(top[u64(column) // u64(BLOCK)], line[column])


@inlined
def _turned(r: np.ndarray, x: float, y: float, z: float) -> Vector:
    east, north = r[0, 0] * x + r[0, 1] * y + r[0, 2] * z, r[1, 0] * x + r[1, 1] * y + r[1, 2] * z
    return east, -north, r[2, 0] * x + r[2, 1] * y + r[2, 2] * z


@kernel
def _aim(b: Bundle, rays: np.ndarray, rotation: np.ndarray, cover: np.ndarray, top: int, left: int) -> Vector:
    """Load a tile. Returns the mean level direction and the lowest z of its open rays; NaN if there are none."""
    x, y, lowest, count = 0.0, 0.0, 1.0, 0
    for i in range(_RAYS):
        row, column = u64(min(top + i // _TILE, cover.shape[0] - 1)), u64(min(left + i % _TILE, cover.shape[1] - 1))
        b["cover"][i] = cover[row, column]
        b["x"][i], b["y"][i], b["z"][i] = 0, 0, -1
        if b["cover"][i] < 1:
            ray = _turned(rotation, rays[row, column, 0], rays[row, column, 1], rays[row, column, 2])
            if math.isnan(ray[2]):
                b["cover"][i] = 1
            else:
                b["x"][i], b["y"][i], b["z"][i] = ray
                x, y, lowest, count = x + ray[0], y + ray[1], min(lowest, ray[2]), count + 1
    return (x / count, y / count, lowest) if count else (math.nan, math.nan, math.nan)


@kernel
def _free_distance(ceiling: np.ndarray, top: float, eye: Vector, ray: Vector, start: float, end: float) -> float:
    """How far a ray stays above the ceiling, whose highest point is `top`."""
    level = math.sqrt(ray[0] ** 2 + ray[1] ** 2) + 1e-9
    t = max(start, (top - eye[2]) / ray[2]) if ray[2] < 0 else start
    step = BLOCK / level
    while t < end:
        column = min(max((eye[0] + t * ray[0]) / BLOCK, 0.0), ceiling.shape[1] - 1.0)
        row = min(max((eye[1] + t * ray[1]) / BLOCK, 0.0), ceiling.shape[0] - 1.0)
        gap = eye[2] + t * ray[2] - ceiling[u64(int(row)), u64(int(column))]
        if gap <= max(-ray[2] * step, 0.0):
            return t + gap / -ray[2] if gap > 0 else t
        if ray[2] >= 0 and eye[2] + t * ray[2] > top:
            break
        t += step
    return math.inf


@kernel
def _launch(b: Bundle, eye: Vector, free: float, near: float, far: float) -> None:
    for i in range(_RAYS):
        x, y = b["x"][i], b["y"][i]
        level = math.sqrt(x * x + y * y) + f32(1e-9)
        start = max(f32(free), f32(near) / level)
        b["level"][i], b["start"][i], b["t"][i] = level, start, 0
        b["end"][i] = f32(far) / level - start if b["cover"][i] < 1 else f32(-1)
        b["from_x"][i], b["from_y"][i] = eye[0] + start * x, eye[1] + start * y
        b["light"][i], b["share"][i], b["distance"][i], b["hits"][i] = 0, 0, 0, 0


@inlined
def _locate(b: Bundle, shape: tuple[int, int], margin: int) -> None:
    """The cell that each ray is over, kept `margin` cells inside the grid, and how far into it."""
    low, right, bottom = f32(margin), f32(shape[1] - margin - 1.01), f32(shape[0] - margin - 1.01)
    for i in range(_RAYS):
        x = min(max(b["from_x"][i] + b["t"][i] * b["x"][i], low), right)
        y = min(max(b["from_y"][i] + b["t"][i] * b["y"][i], low), bottom)
        column, row = i32(x), i32(y)
        b["cell"][i] = u32(i32(row * i32(shape[1])) + column)
        b["part_x"][i], b["part_y"][i] = x - f32(column), y - f32(row)


@kernel
def _march(b: Bundle, heights: np.ndarray, shape: tuple[int, int], per_cell: float, eye_z: float, lift: float) -> None:
    """Move each ray, raised by the angle `lift`, to where it first meets the ground, or else to its end or past it."""
    for i in range(_RAYS):
        b["lifted_z"][i] = b["z"][i] + f32(lift) / b["level"][i]
        b["from_z"][i] = eye_z + b["start"][i] * b["lifted_z"][i]
        b["before"][i], b["gap_before"][i], b["moving"][i] = b["t"][i], 0, b["t"][i] < b["end"][i]
    one, below, corners, moving = u64(1), u64(shape[1]), b["weights"], 1
    while moving:
        _locate(b, shape, 0)
        for i in range(_RAYS):
            cell = u64(b["cell"][i])
            corners[0, i], corners[1, i] = heights[cell], heights[cell + one]
            corners[2, i], corners[3, i] = heights[cell + below], heights[cell + below + one]
        moving = i32(0)
        for i in range(_RAYS):
            upper = corners[0, i] + b["part_x"][i] * (corners[1, i] - corners[0, i])
            lower = corners[2, i] + b["part_x"][i] * (corners[3, i] - corners[2, i])
            t, before, gap_before = b["t"][i], b["before"][i], b["gap_before"][i]
            gap = b["from_z"][i] + t * b["lifted_z"][i] - f32(per_cell) * (upper + b["part_y"][i] * (lower - upper))
            met = before + (t - before) * gap_before / (gap_before - gap + f32(1e-12))
            # A step is at most a cell across, and aims a little under level ground.
            step = min(f32(1) / b["level"][i], gap * f32(1.3) / max(-b["lifted_z"][i], f32(1e-9)) + f32(0.3))
            was_moving = b["moving"][i] > 0
            goes_on = was_moving & (gap > 0) & (t < b["end"][i])
            b["t"][i] = t + step if goes_on else met if was_moving & (gap <= 0) else t
            b["before"][i], b["gap_before"][i], b["moving"][i] = t, gap, f32(goes_on)
            moving = i32(moving + i32(goes_on))


@inlined
def _catmull_rom(t: float) -> tuple[float, float, float, float]:
    """Unlike bilinear weights, these blur about equally wherever a ray falls in its cell."""
    s, one, half = f32(1) - t, f32(1), f32(0.5)
    near, far = one + t * t * (f32(1.5) * t - f32(2.5)), one + s * s * (f32(1.5) * s - f32(2.5))
    return -half * t * s * s, near, far, -half * s * t * t


@kernel
def _gather_light(b: Bundle, radiance: np.ndarray, shape: tuple[int, int], fading: float, far: float) -> None:
    _locate(b, shape, 1)
    w, one, two, three = b["weights"], u64(1), u64(2), u64(3)
    for i in range(_RAYS):
        w[0, i], w[1, i], w[2, i], w[3, i] = _catmull_rom(b["part_x"][i])
        w[4, i], w[5, i], w[6, i], w[7, i] = _catmull_rom(b["part_y"][i])
    for i in range(_RAYS):
        total = f32(0)
        for k in range(4):
            at = u64(b["cell"][i] + (k - 1) * shape[1] - 1)
            left = w[0, i] * radiance[at] + w[1, i] * radiance[at + one]
            total += w[4 + k, i] * (left + w[2, i] * radiance[at + two] + w[3, i] * radiance[at + three])
        b["value"][i] = total
    for i in range(_RAYS):
        hit, distance = f32(b["t"][i] < b["end"][i]), b["start"][i] + b["t"][i]
        weight = hit * min((f32(far) - distance * b["level"][i]) / f32(far - fading), f32(1))
        b["light"][i] += weight * max(b["value"][i], f32(0))
        b["share"][i] += weight
        b["distance"][i] += hit * distance
        b["hits"][i] += hit


@kernel
def _store(b: Bundle, samples: int, cell_m: float, layers: np.ndarray, top: int, left: int) -> None:
    for i in range(_RAYS):
        b["light"][i] /= b["share"][i]
        b["share"][i] /= f32(samples)
        b["distance"][i] *= f32(cell_m) / b["hits"][i]
    for down in range(min(_TILE, layers.shape[1] - top)):
        for across in range(min(_TILE, layers.shape[2] - left)):
            i, row, column = u64(down * _TILE + across), u64(top + down), u64(left + across)
            gained = b["share"][i] - b["cover"][i]
            if gained > 0:
                layers[0, row, column] += gained * b["light"][i]
                layers[1, row, column] = b["share"][i]
                if b["cover"][i] < 0.5:
                    layers[2, row, column] = b["distance"][i]


@kernel
def cast(
    b: Bundle,
    lens: tuple[np.ndarray, np.ndarray, float],
    eye: Vector,
    ring: Vector,
    ground: tuple[np.ndarray, np.ndarray, tuple[int, int], float],
    fall: Vector,
    sky: tuple[np.ndarray, float],
    layers: np.ndarray,
) -> None:
    """Add one ring to the layers: each pixel's radiance, the share of it that has met ground, and its range.

    `ring` is the level distance at which it starts, starts to fade, and ends. A grazing pixel covers several cells,
    and gets as many rays, one above the other; each starts where the last ended, as nothing nearer is in its way.
    `fall` is the downward slope of the body's curve below the eye, along columns and rows, and its growth a cell.
    """
    (rays, rotation, pixel_rad), (near, fading, far) = lens, ring
    (heights, radiance, shape, cell_m), (ceiling, highest) = ground, sky
    for top in range(0, layers.shape[1], _TILE):
        for left in range(0, layers.shape[2], _TILE):
            x, y, lowest = _aim(b, rays, rotation, layers[1], top, left)
            if math.isnan(lowest):
                continue
            level, spread = math.sqrt(x * x + y * y) + 1e-9, _TILE * pixel_rad
            start, end = near / (level + spread), far / max(level - spread, 1e-9)
            free = _free_distance(ceiling, highest, eye, (x, y, lowest - 0.5 * pixel_rad * level), start, end)
            if free == math.inf:
                continue
            _launch(b, eye, free, near, far)
            grazing = -lowest - (fall[0] * x + fall[1] * y + fall[2] * free * level * level)
            samples = int(min(free * pixel_rad / max(grazing, 0.02) * 0.6 + 0.6, _MOST_SAMPLES)) or 1
            for sample in range(samples):
                _march(b, heights, shape, 1 / cell_m, eye[2], (sample - (samples - 1) / 2) * pixel_rad / samples)
                _gather_light(b, radiance, shape, fading, far)
            _store(b, samples, cell_m, layers, top, left)
