"""The odometry stage: each frame is matched to an anchor, so the baseline grows until the anchor is spent.

Its successor is taken half-way there. So from then on every frame has a partner at a useful baseline, whatever the
frame rate.
"""

import math
from typing import NamedTuple, NewType

import numpy as np

from onboard.common.machine import copy_bytes
from onboard.common.plane import direction
from onboard.common.pose import POSE, Pose, below, on_plane, plane_up, set_pose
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
    turned3,
)
from onboard.compiled import i64, inlined, kernel, slicer
from onboard.geometry import VIEW, View
from onboard.memory import Memory
from onboard.odometry import tunables
from onboard.odometry.carry import CarryMemory, build_carry, drop_last_frame, expect_shifts, reset_carry, settle_carry
from onboard.odometry.features import FEATURE, Template, build_template
from onboard.odometry.fit import MOVE, TURN, Fit, build_fit, gradient_sigma_of
from onboard.odometry.keys import KEY, Key, baseline_of, choose_features, expected_relief, match_key, set_key, wear_of
from onboard.odometry.outputs import CARRY, MOTION, Odometry
from onboard.odometry.search import SEARCH_BYTES, Search, best_shift, build_search, draw_overview

TRACK = np.dtype(
    [
        ("attitude_sigma_rad", "f8"),
        ("pace", "f8", (3,)),  # the last step, for one frame, over the height
        ("bias", "f8", (3,)),  # the steady turn from the given attitude to the tracked one
        ("correction", "f8", (3,)),  # that turn in the last frame tracked; NaN if it had no attitude
        ("height_m", "f8"),  # of that frame; NaN if it had no scale
        ("wear", "f8"),  # of the anchor
        ("frames_lost", "i8"),
        ("frames_strange", "i8"),
        ("frames_doubted", "i8"),
        ("frames_unaided", "i8"),
    ],
    align=True,
)
Track = NewType("Track", np.void)
_LAST, _KEPT = range(2)  # the last frame's pose, and one put aside
_NEAR, _COARSER, _SEARCH, _SEARCH_AT_ALTITUDE, _SEARCH_NEARER = range(5)  # ways to find a key, cheapest first
_NEARER = 0.85
_FIXED_SIGMA = 1e-9


class OdometryMemory(NamedTuple):
    track: np.ndarray  # one TRACK
    keys: np.ndarray
    features: np.ndarray  # of each key, then of the present frame
    poses: np.ndarray
    key_pyramids: np.ndarray
    template: Template
    fit: Fit
    search: Search
    carry: CarryMemory


def build_odometry(frame: Pyramid, attitude_sigma_rad: float, memory: Memory) -> tuple[OdometryMemory, Odometry]:
    # A frame that has to be searched for carries nothing, so the search works where the last frame was kept.
    halved = int(frame.layout[1, 1] * frame.layout[1, 2])
    last = memory.take("odometry.last_frame", max(halved, SEARCH_BYTES), np.uint8)
    own = OdometryMemory(
        memory.take("odometry.track", 1, TRACK),
        memory.take("odometry.keys", 2, KEY),
        memory.take("odometry.features", (3, tunables.LATTICE**2), FEATURE),
        memory.take("odometry.poses", 2, POSE),
        memory.take("odometry.key_pyramids", (2, len(frame.pixels)), np.uint8),
        build_template(memory),
        build_fit(memory),
        build_search(last),
        build_carry(frame.layout, last[:halved], memory),
    )
    own.track["attitude_sigma_rad"] = attitude_sigma_rad
    return own, _build_output("odometry", np.zeros((0, 0), np.uint8), own.carry.travels.shape, memory)


def build_levelled(own: OdometryMemory, memory: Memory) -> Odometry:
    return _build_output("odometry.levelled", own.key_pyramids, own.carry.travels.shape, memory)


def _build_output(name: str, key_pyramids: np.ndarray, tiles: tuple[int, ...], memory: Memory) -> Odometry:
    return Odometry(
        memory.take(f"{name}.motion", 1, MOTION),
        memory.take(f"{name}.lens", 1, VIEW),
        memory.take(f"{name}.pose", 1, POSE),
        memory.take(f"{name}.key_poses", 2, POSE),
        key_pyramids,
        memory.take(f"{name}.carry", 1, CARRY),
        memory.take(f"{name}.shifts", tiles, np.complex128),
        memory.take(f"{name}.due", tiles, np.uint8),
    )


def reset_odometry(own: OdometryMemory) -> None:
    own.keys["features"] = 0
    reset_carry(own.carry)


@slicer
def _key(own: OdometryMemory, out: Odometry, slot: int) -> Key:
    return Key(own.keys[slot], out.key_poses[slot], own.key_pyramids[slot], own.features[slot])


@kernel
def run_odometry(own: OdometryMemory, frame: Pyramid, views: np.ndarray, last: Odometry, out: Odometry) -> None:
    """`views` holds the frame's one VIEW, and `last` is what `level_odometry` made of the frame before."""
    _copy_track(last, out)
    track, motion, view = own.track[0], out.motion[0], views[0]
    has_track = own.keys[motion["anchor"]]["features"] > 0
    motion["frames"], motion["is_new"], motion["doubts_attitude"] = 0, False, False
    motion["is_tracked"] = has_track and _follow(own, frame, view, out)
    motion["is_lost"] = has_track and not motion["is_tracked"]
    if motion["is_tracked"]:
        _check_attitude(track, view, out)
        _report_step(own, out)
        expect_shifts(own.poses[_LAST], out)  # before a new key frame moves the track's axes
        _renew_keys(own, frame, out)
        track["frames_lost"] = track["frames_strange"] = 0
    elif has_track:
        track["frames_lost"] += 1
        track["frames_strange"] += choose_features(frame, out.lens[0], own.poses[_LAST], own.features[2]) > 0
    if not has_track or _must_restart(track, view, out):
        _restart(own, frame, views, out)
    if motion["is_tracked"]:
        own.poses[_LAST], track["height_m"] = out.pose[0], view["height_m"] if view["has_scale"] else math.nan
    settle_carry(own.carry, frame, view, out)


@kernel
def level_odometry(
    own: OdometryMemory, frame: Pyramid, views: np.ndarray, levellings: np.ndarray, tracked: Odometry, out: Odometry
) -> None:
    """The odometry's second stage: `tracked` as a fix corrects it, with the key frames' pixels."""
    _copy_track(tracked, out)
    out.carry[0] = tracked.carry[0]
    copy_bytes(out.shifts, 0, tracked.shifts, 0, out.shifts.nbytes)
    copy_bytes(out.due, 0, tracked.due, 0, out.due.nbytes)
    _level(own, frame, views, levellings, out)
    for slot in range(len(own.keys)):
        if own.keys[slot]["needs_pixels"]:
            copy_bytes(out.key_pyramids[slot], 0, frame.pixels, 0, len(frame.pixels))
        own.keys[slot]["needs_pixels"] = False


@inlined
def _copy_track(source: Odometry, out: Odometry) -> None:
    out.motion[0], out.lens[0], out.pose[0] = source.motion[0], source.lens[0], source.pose[0]
    out.key_poses[0], out.key_poses[1] = source.key_poses[0], source.key_poses[1]


@kernel
def _level(own: OdometryMemory, frame: Pyramid, views: np.ndarray, levellings: np.ndarray, out: Odometry) -> None:
    """Take the attitude that a fix found for this frame, in `views`. It begins a levelled track, or steadies one."""
    track, motion, levelling = own.track[0], out.motion[0], levellings[0]
    if not levelling["is_valid"] or (motion["is_levelled"] and not motion["is_levelled_by_fix"]):
        return
    correction = turn_between(views[0]["rotation"], out.pose[0]["rotation"])
    if motion["is_levelled"] and motion["is_tracked"] and length3(correction) < 2 * tunables.LARGEST_BIAS:
        surprise = added3(correction, load3(track["bias"]), -1.0)
        store3(track["bias"], added3(load3(track["bias"]), surprise, tunables.BIAS_GAIN))
        motion["level_sigma"] = length3((levelling["tilt_sigma"], correction[0], correction[1]))
        return
    _restart(own, frame, views, out)
    own.poses[_LAST], track["height_m"] = out.pose[0], views[0]["height_m"]
    motion["is_levelled_by_fix"], motion["level_sigma"] = True, levelling["tilt_sigma"]


@kernel
def _follow(own: OdometryMemory, frame: Pyramid, view: View, out: Odometry) -> bool:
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
    track, lens, pose, key = own.track[0], out.lens[0], out.pose[0], _key(own, out, slot)
    gradient, centre, extent = key.pose["gradient"], key.record["centre"], key.record["extent"]
    turn_sigma = math.sqrt(2) * track["attitude_sigma_rad"] if _is_aided(view, out) else tunables.FREE_TURN_SIGMA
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
        if _match(own, frame, out, slot, i64(0 if way == _NEAR else 2), turn_sigma):
            return True
        key.pose["gradient"] = gradient
        for feature in key.features:
            feature["above"] = 0.0
    _expect(own, view, out, math.nan)
    return False


@kernel
def _expect(own: OdometryMemory, view: View, out: Odometry, zoom: float) -> None:
    """Set the pose to the last one, moved on at the same pace, or to `zoom` times its height if that is a number."""
    track, last, pose = own.track[0], own.poses[_LAST], out.pose[0]
    out.pose[0] = last
    position = added3(load3(last["position"]), load3(track["pace"]), (track["frames_lost"] + 1) * last["height"])
    ground = plane_up(last, complex(position[0], position[1]))
    pose["height"] = zoom * last["height"] if zoom > 0 else max(position[2] - ground, 0.3 * last["height"])
    store3(pose["position"], (position[0], position[1], ground + pose["height"]))
    if _is_aided(view, out):
        turn_rotation(view["rotation"], load3(track["bias"]), pose["rotation"])


@inlined
def _is_aided(view: View, out: Odometry) -> bool:
    return out.motion[0]["is_levelled"] and not out.motion[0]["is_levelled_by_fix"] and view["has_attitude"]


@kernel
def _match(own: OdometryMemory, frame: Pyramid, out: Odometry, slot: int, coarser: int, turn_sigma: float) -> bool:
    """Refine the pose from where it stands."""
    priors, motion, lens, key = own.fit.priors[0], out.motion[0], out.lens[0], _key(own, out, slot)
    priors["tip_sigma"] = priors["yaw_sigma"] = turn_sigma
    priors["gradient"], priors["relief"] = key.record["gradient"], expected_relief(key)
    priors["centre"], priors["extent"] = key.record["centre"], key.record["extent"]
    # Only against a given attitude: with none, a bend would leave the turn too free.
    may_bend = turn_sigma < tunables.FREE_TURN_SIGMA and not motion["is_levelled_by_fix"] and motion["is_levelled"]
    priors["bend_sigma"] = tunables.BEND_PER_RELIEF * priors["relief"] if may_bend else _FIXED_SIGMA
    priors["gradient_sigma"] = tunables.GRADIENT_SIGMA if motion["is_levelled"] else tunables.UNLEVELLED_GRADIENT_SIGMA
    if not lens["has_lens"]:  # Parallel rays show neither.
        priors["tip_sigma"] = priors["gradient_sigma"] = _FIXED_SIGMA
    store3(priors["turn"], (0.0, 0.0, 0.0))
    agreeing = match_key(frame, lens, key, out.pose[0], own.fit, own.template, coarser)
    if agreeing:
        gradient_sigma = gradient_sigma_of(own.fit)
        motion["features"], motion["gradient_sigma"] = agreeing, gradient_sigma if motion["is_levelled"] else math.inf
    return agreeing > 0


@kernel
def _check_attitude(track: Track, view: View, out: Odometry) -> None:
    """The picture measures a turn far better than it is given, so a jump in their difference is the attitude's."""
    motion, correction = out.motion[0], (math.nan, math.nan, math.nan)
    if _is_aided(view, out):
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
def _report_step(own: OdometryMemory, out: Odometry) -> None:
    track, motion, pose, last = own.track[0], out.motion[0], out.pose[0], own.poses[_LAST]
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


@kernel
def _renew_keys(own: OdometryMemory, frame: Pyramid, out: Odometry) -> None:
    track, motion, lens, pose = own.track[0], out.motion[0], out.lens[0], out.pose[0]
    if own.keys[1 - motion["anchor"]]["features"] and _wear(own, out) >= 1:
        _hand_over(own, frame, out)
    anchor, spare = _key(own, out, motion["anchor"]), 1 - motion["anchor"]
    track["wear"], motion["baseline"], motion["range"] = (
        _wear(own, out),
        baseline_of(anchor, pose),
        anchor.record["range"],
    )
    is_wide = motion["is_levelled"] and motion["baseline"] >= tunables.USABLE_BASELINE
    motion["has_gradient"] |= is_wide or motion["gradient_sigma"] < tunables.USABLE_GRADIENT_SIGMA
    motion["gradient"] = pose["gradient"] if motion["has_gradient"] else 0j
    if not own.keys[spare]["features"] and track["wear"] >= 0.5:
        _relevel(own, out)
        motion["level_sigma"] += tunables.LEVEL_DRIFT * motion["is_levelled_by_fix"]
        out.key_poses[spare] = pose
        count = choose_features(frame, lens, pose, own.features[2])
        set_key(lens, own.features[2][:count], _key(own, out, spare))


@kernel
def _wear(own: OdometryMemory, out: Odometry) -> float:
    motion = out.motion[0]
    anchor = _key(own, out, motion["anchor"])
    unmatched = 1 - motion["features"] / anchor.record["features"] - tunables.FRESH_UNMATCHED
    return max(
        wear_of(out.lens[0], anchor, out.pose[0]), unmatched / (tunables.SPENT_UNMATCHED - tunables.FRESH_UNMATCHED)
    )


@kernel
def _hand_over(own: OdometryMemory, frame: Pyramid, out: Odometry) -> None:
    """Match the successor too, and set its height so that both key frames put the camera as far from it.

    Each key has a mean plane of its own, so without this the track's unit would wander with the relief. The attitude
    is held, since an error in it would pass for one in the baseline.
    """
    motion, pose, slot = out.motion[0], out.pose[0], 1 - out.motion[0]["anchor"]
    key = _key(own, out, slot)
    own.poses[_KEPT], baseline = pose, baseline_of(key, pose)
    key.pose["gradient"] = key.record["gradient"] = pose["gradient"]
    key.pose["height"] = key.pose["position"][2] - plane_up(pose, below(key.pose))
    if not _match(own, frame, out, slot, i64(1), _FIXED_SIGMA):
        out.pose[0], key.record["features"] = own.poses[_KEPT], 0
        return
    own.keys[motion["anchor"]]["features"], motion["anchor"] = 0, slot
    if motion["is_levelled"] and baseline > tunables.SPENT_BASELINE / 4:
        ratio, start = baseline / baseline_of(key, pose), load3(key.pose["position"])
        store3(pose["position"], added3(start, added3(load3(pose["position"]), start, -1.0), ratio))
        key.pose["height"], pose["height"] = key.pose["height"] * ratio, pose["height"] * ratio


@kernel
def _relevel(own: OdometryMemory, out: Odometry) -> None:
    """Take the bias out of the track by turning it about the ground in view, which so stays where it is mapped."""
    track, anchor = own.track[0], out.motion[0]["anchor"]
    turn = scaled3(load3(track["bias"]), -1.0)
    pivot = on_plane(out.pose[0], own.keys[anchor]["centre"])
    _turn_pose(out.pose[0], pivot, turn)
    _turn_pose(out.key_poses[anchor], pivot, turn)
    store3(track["correction"], added3(load3(track["correction"]), turn, 1.0))
    store3(track["bias"], (0.0, 0.0, 0.0))


@kernel
def _turn_pose(pose: Pose, pivot: Vector, turn: Vector) -> None:
    position = added3(pivot, turned3(added3(load3(pose["position"]), pivot, -1.0), turn), 1.0)
    normal = turned3((-pose["gradient"].real, -pose["gradient"].imag, 1.0), turn)
    store3(pose["position"], position)
    turn_rotation(pose["rotation"], turn, pose["rotation"])
    pose["gradient"] = complex(-normal[0] / normal[2], -normal[1] / normal[2])
    pose["height"] /= normal[2]


@inlined
def _must_restart(track: Track, view: View, out: Odometry) -> bool:
    motion = out.motion[0]
    if not motion["is_tracked"]:
        strange_frames = tunables.STRANGE_FRAMES if motion["has_gradient"] else 0  # Else there is little to lose.
        return track["frames_strange"] > strange_frames or track["frames_lost"] > tunables.BLIND_FRAMES
    if not motion["is_levelled"]:
        return view["has_lens"] and (view["has_attitude"] or not out.lens[0]["has_lens"])
    is_adrift = length3(load3(track["bias"])) > tunables.LARGEST_BIAS + 3 * track["attitude_sigma_rad"]
    if motion["is_levelled_by_fix"]:
        return is_adrift or view["has_attitude"]
    is_overruled = track["frames_doubted"] > tunables.DOUBTED_FRAMES
    return is_adrift or is_overruled or track["frames_unaided"] > tunables.UNAIDED_FRAMES


@kernel
def _restart(own: OdometryMemory, frame: Pyramid, views: np.ndarray, out: Odometry) -> None:
    """Begin a track with this frame, one unit above a level plane. If it has no features the next frame does again."""
    track, motion, view, pose = own.track[0], out.motion[0], views[0], out.pose[0]
    out.lens[0], still = view, (0.0, 0.0, 0.0)
    set_pose(pose, view["rotation"], 1.0, 0j)
    for name in (track["pace"], track["bias"], track["correction"]):
        store3(name, still)
    track["frames_lost"] = track["frames_strange"] = track["frames_doubted"] = track["frames_unaided"] = 0
    track["wear"], motion["has_gradient"], motion["gradient"] = 0.0, False, 0j
    motion["frames"], motion["anchor"], motion["baseline"], motion["gradient_sigma"] = 0, 0, 0.0, math.inf
    motion["is_tracked"] = motion["is_new"] = True
    motion["is_levelled"] = view["has_lens"] and view["has_attitude"]
    motion["is_levelled_by_fix"], motion["level_sigma"] = False, 0.0
    out.key_poses[0], own.keys[1]["features"] = pose, 0
    count = choose_features(frame, view, pose, own.features[2])
    set_key(view, own.features[2][:count], _key(own, out, i64(0)))
