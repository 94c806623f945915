"""Finds the present frame's pose against a key frame, and the step since the last."""

import math

import numpy as np

from onboard.common.plane import direction
from onboard.common.pose import below, plane_up
from onboard.common.pyramid import Pyramid
from onboard.common.space import (
    Vector,
    added3,
    dot3,
    length3,
    load3,
    scaled3,
    store3,
    turn_between,
    turn_rotation,
)
from onboard.compiled import i64, inlined, kernel
from onboard.geometry import View
from onboard.odometry import tunables
from onboard.odometry.carry import drop_last_frame
from onboard.odometry.fit import MOVE, TURN, gradient_sigma_of
from onboard.odometry.keys import expected_relief, match_key
from onboard.odometry.memory import FIXED_SIGMA, LAST, OdometryMemory, Track, key_in
from onboard.odometry.outputs import Odometry
from onboard.odometry.search import best_shift, draw_overview

_NEAR, _COARSER, _SEARCH, _SEARCH_AT_ALTITUDE, _SEARCH_NEARER = range(5)  # ways to find a key, cheapest first
_NEARER = 0.85


@kernel
def follow(own: OdometryMemory, frame: Pyramid, view: View, out: Odometry) -> bool:
    """Match the anchor, or failing that its successor, which then takes its place."""
    track, motion = own.track[0], out.motion[0]
    anchor, successor = motion["anchor"], 1 - motion["anchor"]
    has_successor = own.keys[successor]["features"] > 0
    if not (has_successor and track["wear"] + length3(load3(track["pace"])) / tunables.SPENT_BASELINE > 1.6):
        if _find(own, frame, view, out, anchor):
            return True
    if not (has_successor and _find(own, frame, view, out, successor)):
        return False
    own.keys[anchor]["features"], motion["anchor"] = 0, successor
    return True


@kernel
def _find(own: OdometryMemory, frame: Pyramid, view: View, out: Odometry, slot: int) -> bool:
    """Set the pose from one key frame, trying ever wider. If none serves, leave the pose where it was expected."""
    track, lens, pose, key = own.track[0], out.lens[0], out.pose[0], key_in(own, out, slot)
    gradient, centre, extent = key.pose["gradient"], key.record["centre"], key.record["extent"]
    turn_sigma = math.sqrt(2) * track["attitude_sigma_rad"] if is_aided(view, out) else tunables.FREE_TURN_SIGMA
    for way in range(_NEAR, _SEARCH_NEARER + 1):
        zoom = view["height_m"] / track["height_m"] if view["has_scale"] else math.nan
        if way == _SEARCH_AT_ALTITUDE and not 0.3 < zoom < 3:
            continue
        _expect(own, view, out, zoom if way == _SEARCH_AT_ALTITUDE else _NEARER if way == _SEARCH_NEARER else math.nan)
        if way == _SEARCH:
            drop_last_frame(own.carry)
            draw_overview(
                own.search, i64(0), key.pyramid, frame.layout, frame.masked_cells, lens, key.pose, centre, extent
            )
        if way >= _SEARCH:
            draw_overview(
                own.search, i64(1), frame.pixels, frame.layout, frame.masked_cells, lens, pose, centre, extent
            )
            move, position = -best_shift(own.search, extent), pose["position"]
            store3(position, (position[0] + move.real, position[1] + move.imag, position[2]))
        if match(own, frame, out, slot, i64(0 if way == _NEAR else 2), turn_sigma):
            return True
        key.pose["gradient"] = gradient
        for feature in key.features:
            feature["above"] = 0.0
    _expect(own, view, out, math.nan)
    return False


@kernel
def _expect(own: OdometryMemory, view: View, out: Odometry, zoom: float) -> None:
    """Set the pose to the last one, moved on at the same pace, or to `zoom` times its height if that is a number."""
    track, last, pose = own.track[0], own.poses[LAST], out.pose[0]
    out.pose[0] = last
    position = added3(load3(last["position"]), load3(track["pace"]), (track["frames_lost"] + 1) * last["height"])
    ground = plane_up(last, complex(position[0], position[1]))
    pose["height"] = zoom * last["height"] if zoom > 0 else max(position[2] - ground, 0.3 * last["height"])
    store3(pose["position"], (position[0], position[1], ground + pose["height"]))
    if is_aided(view, out):
        turn_rotation(view["rotation"], load3(track["bias"]), pose["rotation"])


@inlined
def is_aided(view: View, out: Odometry) -> bool:
    return out.motion[0]["is_levelled"] and not out.motion[0]["is_levelled_by_fix"] and view["has_attitude"]


@kernel
def match(own: OdometryMemory, frame: Pyramid, out: Odometry, slot: int, coarser: int, turn_sigma: float) -> bool:
    """Refine the pose from where it stands."""
    priors, motion, lens, key = own.fit.priors[0], out.motion[0], out.lens[0], key_in(own, out, slot)
    priors["tip_sigma"] = priors["yaw_sigma"] = turn_sigma
    priors["gradient"], priors["relief"] = key.record["gradient"], expected_relief(key)
    priors["centre"], priors["extent"] = key.record["centre"], key.record["extent"]
    # Only against a given attitude: with none, a bend would leave the turn too free.
    may_bend = turn_sigma < tunables.FREE_TURN_SIGMA and not motion["is_levelled_by_fix"] and motion["is_levelled"]
    priors["bend_sigma"] = tunables.BEND_PER_RELIEF * priors["relief"] if may_bend else FIXED_SIGMA
    priors["gradient_sigma"] = tunables.GRADIENT_SIGMA if motion["is_levelled"] else tunables.UNLEVELLED_GRADIENT_SIGMA
    if not lens["has_lens"]:  # Parallel rays show neither.
        priors["tip_sigma"] = priors["gradient_sigma"] = FIXED_SIGMA
    store3(priors["turn"], (0.0, 0.0, 0.0))
    agreeing = match_key(frame, lens, key, out.pose[0], own.fit, own.template, coarser)
    if agreeing:
        gradient_sigma = gradient_sigma_of(own.fit)
        motion["features"], motion["gradient_sigma"] = agreeing, gradient_sigma if motion["is_levelled"] else math.inf
    return agreeing > 0


@kernel
def check_attitude(track: Track, view: View, out: Odometry) -> None:
    """The picture measures a turn far better than it is given, so a jump in their difference is the attitude's."""
    motion, correction = out.motion[0], (math.nan, math.nan, math.nan)
    if is_aided(view, out):
        correction = turn_between(view["rotation"], out.pose[0]["rotation"])
        surprise = added3(correction, load3(track["bias"]), -1.0)
        motion["doubts_attitude"] = (
            length3(surprise) > tunables.DOUBT_SIGMAS * math.sqrt(2) * track["attitude_sigma_rad"]
        )
        if not motion["doubts_attitude"]:
            store3(track["bias"], added3(load3(track["bias"]), surprise, tunables.BIAS_GAIN))
    store3(motion["turn_rad"], added3(correction, load3(track["correction"]), -1.0))
    store3(track["correction"], scaled3(correction, math.nan if motion["doubts_attitude"] else 1.0))
    track["frames_doubted"] = track["frames_doubted"] + 1 if motion["doubts_attitude"] else 0
    track["frames_unaided"] = 0 if view["has_attitude"] else track["frames_unaided"] + 1


@kernel
def report_step(own: OdometryMemory, out: Odometry) -> None:
    track, motion, pose, last = own.track[0], out.motion[0], out.pose[0], own.poses[LAST]
    height, covariance = last["position"][2] - plane_up(pose, below(last)), own.fit.system
    step = scaled3(added3(load3(pose["position"]), load3(last["position"]), -1.0), 1 / height)
    motion["frames"], motion["height_ratio"] = track["frames_lost"] + 1, pose["height"] / height
    store3(motion["step"], step)
    store3(track["pace"], scaled3(step, 1 / motion["frames"]))
    # Both frames have their errors. But the baseline's length rests on the same relief in both, so of that error the
    # step has only its share.
    baseline = added3(load3(pose["position"]), load3(out.key_poses[motion["anchor"]]["position"]), -1.0)
    along, across = (
        scaled3(baseline, 1 / (length3(baseline) + 1e-12)),
        1j * direction(complex(baseline[0], baseline[1])),
    )
    lever = _times_move_covariance(covariance, along)
    least = dot3(_times_move_covariance(covariance, (across.real, across.imag, 0.0)), (across.real, across.imag, 0.0))
    variance, share = dot3(lever, along) + 1e-300, min(length3(step) * height / (length3(baseline) + 1e-12), 1.0)
    shared = max(1 - least / variance, 0.0) * (1 - share) / variance
    for row in range(3):
        motion["turn_variances"][row] = 2 * covariance[TURN + row, TURN + row]
        for column in range(3):
            own_part = covariance[MOVE + row, MOVE + column] - shared * lever[row] * lever[column]
            motion["step_covariance"][row, column] = 2 * own_part / height**2


@inlined
def _times_move_covariance(covariance: np.ndarray, vector: Vector) -> Vector:
    east, north, up = covariance[MOVE, MOVE:], covariance[MOVE + 1, MOVE:], covariance[MOVE + 2, MOVE:]
    return dot3(load3(east), vector), dot3(load3(north), vector), dot3(load3(up), vector)
