"""What reaches the filter between frames: the buffers that a caller fills, and the calls that take from them."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.space import load3
from onboard.compiled import kernel
from onboard.execution.arguments import Rows, Value
from onboard.execution.stage import Stage
from onboard.memory import Memory
from onboard.navigation.filter.feeds import estimate_latest, feed_range, feed_samples, start
from onboard.navigation.filter.memory import FilterMemory
from onboard.navigation.filter.outputs import ESTIMATE

SAMPLES_AT_ONCE = 32
INITIAL_STATE = np.dtype(
    [
        ("time_s", "f8"),
        ("position_m", "f8", (3,)),
        ("velocity_m_s", "f8", (3,)),
        ("attitude", "f8", (4,)),
        ("position_sigma_m", "f8"),
        ("velocity_sigma_m_s", "f8"),
        ("attitude_sigma_deg", "f8"),
    ]
)


class Feeds(NamedTuple):
    samples: np.ndarray  # rows of time, rate and specific force
    sample_count: np.ndarray
    range: np.ndarray  # time_s and range_m
    initial_state: np.ndarray  # one INITIAL_STATE
    latest: np.ndarray  # one ESTIMATE
    calls: tuple[Stage, Stage, Stage, Stage]  # for the samples, the range, the initial state and the latest estimate


def build_feeds(own: FilterMemory, memory: Memory) -> Feeds:
    samples = memory.take("filter.fed_samples", (SAMPLES_AT_ONCE, 7), np.float64)
    count = memory.take("filter.fed_sample_count", 1, np.int64)
    ranged = memory.take("filter.fed_range", 2, np.float64)
    initial = memory.take("filter.initial_state", 1, INITIAL_STATE)
    latest = memory.take("filter.latest", 1, ESTIMATE)
    calls = (
        Stage("filter.samples", feed_samples, own, Rows(samples, count)),
        Stage("filter.range", feed_range, own, Value(ranged[:1]), Value(ranged[1:])),
        Stage("filter.start", start_filter, own, initial),
        Stage("filter.latest", estimate_latest, own, out=latest),
    )
    return Feeds(samples, count, ranged, initial, latest, calls)


@kernel
def start_filter(own: FilterMemory, initial_states: np.ndarray) -> None:
    state = initial_states[0]
    w, (x, y, z) = state["attitude"][0], load3(state["attitude"][1:])
    norm = math.sqrt(w * w + x * x + y * y + z * z)
    sigmas = state["position_sigma_m"], state["velocity_sigma_m_s"], math.radians(state["attitude_sigma_deg"])
    attitude = w / norm, x / norm, y / norm, z / norm
    start(own, state["time_s"], load3(state["position_m"]), load3(state["velocity_m_s"]), attitude, sigmas)
