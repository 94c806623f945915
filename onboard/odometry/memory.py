"""What the odometry keeps between frames."""

from typing import NamedTuple, NewType

import numpy as np

from onboard.common.pose import POSE
from onboard.common.pyramid import Pyramid
from onboard.compiled import slicer
from onboard.geometry import VIEW
from onboard.memory import Memory
from onboard.odometry import tunables
from onboard.odometry.carry import CarryMemory, build_carry, reset_carry
from onboard.odometry.features import FEATURE, Template, build_template
from onboard.odometry.fit import Fit, build_fit
from onboard.odometry.keys import KEY, Key
from onboard.odometry.outputs import CARRY, MOTION, Odometry
from onboard.odometry.search import SEARCH_BYTES, Search, build_search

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
LAST, KEPT = range(2)  # the last frame's pose, and one put aside
FIXED_SIGMA = 1e-9  # a prior that holds its value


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
def key_in(own: OdometryMemory, out: Odometry, slot: int) -> Key:
    return Key(own.keys[slot], out.key_poses[slot], own.key_pyramids[slot], own.features[slot])
