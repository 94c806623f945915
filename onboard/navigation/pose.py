"""Fits the camera's pose to matched craters, by robust least squares.

Lengths are in camera heights, from the middle of the matched ground. Besides position and attitude the fit carries
what would otherwise be mistaken for them: a slope and a bend of the ground that the map does not know, the
shifts in proportion to a crater's size that come from the light and from looking into its bowl, and the map's own
distortion: a turn and two shears.
"""

import math
from typing import NamedTuple, NewType

import numpy as np

from onboard.common.equations import add_batch, build_batch, build_system, end_equation, invert
from onboard.common.machine import copy_bytes
from onboard.common.plane import cross, direction, dot, length, squared, times
from onboard.common.window import fill, flat
from onboard.compiled import i64, inlined, kernel
from onboard.memory import Memory
from onboard.navigation import tunables

EAST, NORTH, UP, TURN, SLOPE, BEND, SHIFT, DEPTH, DISTORTION, UNKNOWNS = 0, 1, 2, 3, 6, 8, 11, 13, 14, 17

PAIR = np.dtype(
    [
        ("ray", "c16"),
        ("at", "c16"),
        ("miss", "c16"),  # along the way that relief would move it, and across
        ("shape", "f8", (SHIFT - SLOPE,)),  # its height for a unit of each term of slope and bend
        ("up", "f8"),
        ("size", "f8"),
        ("pixel", "f8"),
        ("noise", "f8"),  # expected
        ("parallax", "f8"),  # miss for a unit of height
    ]
)
Pair = NewType("Pair", np.void)

SUMMARY = np.dtype(
    [
        ("pairs", "i8"),
        ("middle", "c16"),  # in the spatial hash
        ("middle_up", "f8"),
        ("unit", "f8"),  # the map's lengths to one of the fit's
        ("spread", "f8"),  # RMS distance of the pairs from their middle
        ("pixel", "f8"),  # mean
        ("size", "f8"),  # median or so
        ("scatter", "f8"),  # noise found over noise expected
        ("relief", "f8"),  # RMS height about the fitted ground
        ("relief_doubt", "f8"),  # the standard deviation of its square
        ("residual_px", "f8"),  # RMS
        # With no attitude a slope cannot be told from a tilt, so the map's level is taken as true.
        ("is_unaided", "?"),
    ]
)

Summary = NewType("Summary", np.void)

_FREE = 1e3


class Pose(NamedTuple):
    pairs: np.ndarray
    summary: np.ndarray  # one SUMMARY
    values: np.ndarray  # the unknowns
    means: np.ndarray  # their priors
    sigmas: np.ndarray
    normal: np.ndarray  # the pairs' normal equations for a step from `values`
    system: np.ndarray
    batch: np.ndarray


def build_pose(capacity: int, memory: Memory) -> Pose:
    sigmas = np.full(UNKNOWNS, _FREE)
    sigmas[SHIFT:DEPTH], sigmas[DEPTH] = tunables.SHIFT_SIGMA, tunables.DEPTH_SIGMA
    return Pose(
        memory.take("navigation.fix.pairs", capacity, PAIR),
        memory.take("navigation.fix.summary", 1, SUMMARY),
        memory.take("navigation.fix.values", UNKNOWNS, np.float64),
        memory.take("navigation.fix.means", UNKNOWNS, np.float64),
        memory.hold("navigation.fix.sigmas", sigmas),
        build_system("navigation.fix.normal", UNKNOWNS, memory),
        build_system("navigation.fix.equations", UNKNOWNS, memory),
        build_batch("navigation.fix.pose_batch", UNKNOWNS, memory),
    )


@kernel
def collect_pairs(pose: Pose, seen: np.ndarray, points: np.ndarray) -> int:
    """Take the first matches, and make a first guess. Returns their number."""
    count = 0
    for row in seen:
        if count < len(pose.pairs) and row["match"] >= 0:
            pair, point = pose.pairs[count], points[row["match"]]
            pair["ray"], pair["at"], pair["up"], pair["size"] = row["at"], point["at"], point["up"], point["size"]
            pair["pixel"], pair["noise"] = (
                row["pixel"],
                tunables.NOISE_PX * row["pixel"] + tunables.NOISE_SIZES * row["size"],
            )
            count += 1
    pose.summary[0]["pairs"] = count
    if count:
        _normalise(pose.pairs[:count], pose.summary[0], pose.values)
    return count


@inlined
def _normalise(pairs: np.ndarray, summary: Summary, values: np.ndarray) -> None:
    share, ray, middle, up, pixel, smallness = 1 / len(pairs), 0j, 0j, 0.0, 0.0, 0.0
    for pair in pairs:
        ray, middle, up = ray + times(pair["ray"], share), middle + times(pair["at"], share), up + pair["up"] * share
        pixel, smallness = pixel + pair["pixel"] * share, smallness + share / pair["size"]
    ray_spread, spread = 0.0, 0.0
    for pair in pairs:
        ray_spread += squared(pair["ray"] - ray) * share
        spread += squared(pair["at"] + times(pair["ray"], pair["up"] - up) - middle) * share
    unit = math.sqrt(spread / ray_spread)
    for pair in pairs:
        pair["at"], pair["up"] = times(pair["at"] - middle, 1 / unit), (pair["up"] - up) / unit
        pair["size"] /= unit
        at, shape, bent = pair["at"], pair["shape"], tunables.BEND_PER_SLOPE / math.sqrt(ray_spread)
        shape[0], shape[1], shape[2] = at.real, at.imag, bent * (squared(at) - ray_spread)
        shape[3], shape[4] = bent * (at * at).real, bent * (at * at).imag
    summary["middle"], summary["middle_up"], summary["unit"], summary["pixel"] = middle, up, unit, pixel
    summary["spread"], summary["size"] = math.sqrt(ray_spread), 1 / (smallness * unit)
    fill(values, 0.0)
    values[EAST], values[NORTH], values[UP] = -ray.real, -ray.imag, 1.0


@kernel
def add_priors(pose: Pose, turn_sigma_rad: float, slope_sigma: float, distortion_sigma: float) -> None:
    """Set `pose.system` to the normal equations with these priors."""
    fill(pose.sigmas[TURN:SLOPE], turn_sigma_rad)
    fill(pose.sigmas[SLOPE:BEND], tunables.SLOPE_SIGMAS[0] if pose.summary[0]["is_unaided"] else slope_sigma)
    fill(pose.sigmas[BEND:SHIFT], slope_sigma)
    fill(pose.sigmas[DISTORTION:], distortion_sigma)
    copy_bytes(pose.system, 0, pose.normal, 0, pose.normal.nbytes)
    for i in range(UNKNOWNS):
        weight = 1 / pose.sigmas[i] ** 2
        pose.system[i, i] += weight
        pose.system[i, UNKNOWNS] -= (pose.values[i] - pose.means[i]) * weight


@kernel
def fit_pose(pose: Pose, turn_sigma_rad: float, slope_sigma: float, distortion_sigma: float, steps: int) -> None:
    """Gauss-Newton, measuring the noise on the way. Leaves `pose.normal` for one more step."""
    summary = pose.summary[0]
    summary["scatter"], summary["relief"] = 1.0, 0.0
    for step in range(steps + 1):
        _linearise(pose, step > 0)
        if step > 0:
            has_settled = _measure_noise(pose.pairs[: summary["pairs"]], summary)
            if step == steps or (has_settled and step > 1):  # Only the second step is a robust one.
                return
        add_priors(pose, turn_sigma_rad, slope_sigma, distortion_sigma)
        for i in range(UNKNOWNS if invert(pose.system) else 0):
            pose.values[i] += pose.system[i, UNKNOWNS]


@inlined
def _turned(ray: complex, values: np.ndarray) -> complex:
    """A ray after the correction to the attitude, which is twice a Gibbs vector."""
    x, y, z = values[TURN] / 2, values[TURN + 1] / 2, values[TURN + 2] / 2
    cx, cy, cz = -y - z * ray.imag, z * ray.real + x, x * ray.imag - y * ray.real
    gain = 2 / (1 + x * x + y * y + z * z)
    level = ray + times(complex(cx + y * cz - z * cy, cy + z * cx - x * cz), gain)
    return times(level, 1 / (1 - gain * (cz + x * cy - y * cx)))


@inlined
def _variances(pair: Pair, summary: Summary) -> tuple[float, float, float]:
    """Of a miss along and across, and the pair's robust weight."""
    across = (summary["scatter"] * pair["noise"]) ** 2
    along = across + (across + summary["relief"] ** 2) * pair["parallax"] ** 2
    return (
        along,
        across,
        (tunables.TAIL + 2) / (tunables.TAIL + pair["miss"].real ** 2 / along + pair["miss"].imag ** 2 / across),
    )


@kernel
def _linearise(pose: Pose, is_robust: bool) -> None:
    values, summary, batched = pose.values, pose.summary[0], i64(0)
    shift = complex(values[SHIFT], values[SHIFT + 1])
    twist, shear = 1j * values[DISTORTION], complex(values[DISTORTION + 1], values[DISTORTION + 2])
    fill(flat(pose.normal), 0.0)
    for pair in pose.pairs[: summary["pairs"]]:
        at, size, ray = pair["at"], pair["size"], _turned(pair["ray"], values)
        up = -values[DEPTH] * size
        for k in range(SLOPE, SHIFT):
            up += values[k] * pair["shape"][k - SLOPE]
        near = 1 / (values[UP] - pair["up"] - up)
        place = at + twist * at + shear * at.conjugate() + times(shift, size)
        foreseen = times(place - complex(values[EAST], values[NORTH]), near)
        parallax = times(foreseen, near)
        outward, miss = direction(parallax), ray - foreseen
        pair["miss"], pair["parallax"] = complex(dot(outward, miss), cross(outward, miss)), length(parallax)
        along, across, weight = _variances(pair, summary)
        for axis, variance in ((outward, along), (outward * 1j, across)):
            terms = pose.batch[batched]
            terms[EAST], terms[NORTH], terms[UP] = -near * axis.real, -near * axis.imag, -near * dot(axis, foreseen)
            # Taken at the foreseen ray, not the measured one, whose noise would pass for knowledge of the slope.
            terms[TURN] = -axis.imag - dot(axis, foreseen) * foreseen.imag
            terms[TURN + 1] = axis.real + dot(axis, foreseen) * foreseen.real
            terms[TURN + 2] = cross(axis, foreseen)
            for k in range(SLOPE, SHIFT):
                terms[k] = dot(axis, parallax) * pair["shape"][k - SLOPE]
            terms[DEPTH] = -dot(axis, parallax) * size
            terms[SHIFT], terms[SHIFT + 1] = near * size * axis.real, near * size * axis.imag
            terms[DISTORTION] = near * cross(at, axis)
            terms[DISTORTION + 1], terms[DISTORTION + 2] = near * (axis * at).real, near * (axis * at).imag
            share = (weight if is_robust else 1.0) / (variance * tunables.OVERCOUNT)
            batched = end_equation(pose.normal, pose.batch, batched, dot(axis, miss), share)
    add_batch(pose.normal, pose.batch, batched)


@kernel
def _measure_noise(pairs: np.ndarray, summary: Summary) -> bool:
    """Misses across the parallax are the detector's; what those along it have more is relief. True if neither moved."""
    last_scatter, last_relief = summary["scatter"], summary["relief"]
    scatter, excess, leverage, squares_px, weights = 0.0, 0.0, 0.0, 0.0, 0.0
    for pair in pairs:
        along, across, weight = _variances(pair, summary)
        parallax = pair["parallax"] ** 2
        scatter += weight * (pair["miss"].imag / pair["noise"]) ** 2
        excess += (weight * pair["miss"].real ** 2 - across * (1 + parallax)) * parallax / along**2
        leverage += (parallax / along) ** 2
        squares_px, weights = squares_px + weight * squared(pair["miss"]) / pair["pixel"] ** 2, weights + weight
    summary["scatter"] = math.sqrt((scatter + tunables.BORROWED_PAIRS) / len(pairs))  # The fit used up as many.
    summary["relief"] = math.sqrt(excess / leverage) if excess > 0 else 0.0
    summary["relief_doubt"] = math.sqrt(2 / leverage)
    summary["residual_px"] = math.sqrt(squares_px / weights)
    is_scatter_settled = abs(summary["scatter"] - last_scatter) < tunables.SETTLED_SCATTER * last_scatter
    relief_change = abs(summary["relief"] ** 2 - last_relief**2)
    return is_scatter_settled and relief_change < tunables.SETTLED_RELIEF * summary["relief_doubt"]
