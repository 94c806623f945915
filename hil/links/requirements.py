"""What each autopilot needs before it uses our messages: its parameters, and a rate. docs/mavlink.md gives the reasons.

Parameters are read and compared. None is ever set.
"""

import collections
import statistics
import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from hil.links.link import Latencies

_REAL32 = 9  # MAV_PARAM_TYPE
_MOST_REQUESTS = 5  # for one parameter; an autopilot does not answer for one that it lacks
_REQUESTS_AT_ONCE = 10  # ArduPilot's queue holds 20
_RATE_WINDOW_GAPS = 3
_LONGEST_LATENCY_S = 0.25  # that ArduPilot can allow for
_LEAST_LAG_S = 0.02


@dataclass(frozen=True)
class Need:
    """The value to set, and any others that also work."""

    value: float
    others: tuple[float, ...] = ()
    is_upper_limit: bool = False

    def is_met_by(self, value: float) -> bool:
        return value <= self.value if self.is_upper_limit else value in (self.value, *self.others)


@dataclass(frozen=True)
class Use:
    """One thing that an autopilot does with our messages."""

    what: str
    longest_gap_s: float  # between messages; this gap itself is too long
    needs_map: bool
    parameters: Mapping[str, Need]


def _no_offset(prefix: str) -> dict[str, Need]:
    return {prefix + axis: Need(0) for axis in "XYZ"}


PX4 = (
    Use("PX4 to fuse the fixes", 0.2, True, {
        "EKF2_EV_CTRL": Need(1, others=(3, 5, 7, 9, 11, 13, 15)), "EKF2_EV_NOISE_MD": Need(0),
        "EKF2_EV_QMIN": Need(0), "EKF2_EV_DELAY": Need(0), **_no_offset("EKF2_EV_POS_"),
    }),
    Use("PX4 to follow the landing target", 1.0, False, {"PLD_BTOUT": Need(1, is_upper_limit=True)}),
)  # fmt: skip
ARDUPILOT = (
    Use("ArduPilot to fuse the fixes", 0.3, True, {
        "AHRS_EKF_TYPE": Need(3), "EK3_ENABLE": Need(1), "EK3_SRC1_POSXY": Need(6), "VISO_TYPE": Need(1),
        "VISO_SCALE": Need(1), "VISO_QUAL_MIN": Need(0, is_upper_limit=True), **_no_offset("VISO_POS_"),
    }),
    Use("ArduPilot to follow the landing target", 0.5, False, {
        "PLND_ENABLED": Need(1), "PLND_TYPE": Need(1), "PLND_STRICT": Need(2), "PLND_ALT_MAX": Need(0),
        "PLND_TIMEOUT": Need(0), "PLND_YAW_ALIGN": Need(0), **_no_offset("PLND_CAM_POS_"),
    }),
)  # fmt: skip


class ParameterCheck:
    def __init__(self, uses: Sequence[Use], is_px4: bool) -> None:
        self._is_px4 = is_px4
        self._unread = {name: (use, need) for use in uses for name, need in use.parameters.items()}
        self._total, self._wrong = len(self._unread), 0
        self._requests: collections.Counter[str] = collections.Counter()

    def to_ask(self) -> list[str]:
        """The names to ask for now."""
        names = sorted(self._unread, key=lambda name: self._requests[name])[:_REQUESTS_AT_ONCE]
        names = [name for name in names if self._requests[name] < _MOST_REQUESTS]
        self._requests.update(names)
        return names

    def take(self, name: str, value: float, kind: int) -> list[str]:
        """Take a PARAM_VALUE, and return any warning."""
        if name not in self._unread:
            return []
        use, need = self._unread.pop(name)
        if self._is_px4 and kind != _REAL32:  # PX4 sends an integer's own bytes; ArduPilot converts it.
            (value,) = struct.unpack("<i", struct.pack("<f", value))
        if need.is_met_by(value):
            return []
        self._wrong += 1
        return [f"{name} is {value:g}; set it to {need.value:g} for {use.what}"]

    def advice(self, latencies: Latencies) -> list[str]:
        lines = [f"{self._total - len(self._unread)} of {self._total} parameters read, {self._wrong} wrong"]
        if 0 < len(self._unread) < self._total:
            lines[0] += f"; no answer for {', '.join(self._unread)}"
        if self._is_px4 or not latencies.count:
            return lines
        # ArduPilot takes the quickest odometry to have had no delay, and times a target by its arrival.
        delay_ms, lag_s = max(latencies.least_s, 0) * 1e3, max(latencies.mean_s, _LEAST_LAG_S)
        if lag_s > _LONGEST_LATENCY_S:
            return [*lines, f"warning: results left {lag_s:.2f} s late; ArduPilot allows for {_LONGEST_LATENCY_S} s"]
        return [*lines, f"For this run's latency, set VISO_DELAY_MS to {delay_ms:.0f} and PLND_LAG to {lag_s:.3f}"]


class RateCheck:
    """Judges the frames that were processed, so those dropped as stale count against the rate."""

    def __init__(self, uses: Sequence[Use]) -> None:
        self._unwarned = list(uses)
        self._gaps_s: collections.deque[float] = collections.deque(maxlen=_RATE_WINDOW_GAPS)
        self._time_s: float | None = None

    def take(self, time_s: float) -> list[str]:
        """Take a frame's time, and return the warnings that have not been given yet."""
        if self._time_s is not None:
            self._gaps_s.append(round(time_s - self._time_s, 6))
        self._time_s = time_s
        if len(self._gaps_s) < _RATE_WINDOW_GAPS:
            return []
        gap_s = statistics.median(self._gaps_s)
        starved = [use for use in self._unwarned if gap_s >= use.longest_gap_s]
        self._unwarned = [use for use in self._unwarned if use not in starved]
        return [
            f"a rate of {1 / gap_s:.2g} Hz is too low for {use.what}; it needs more than {1 / use.longest_gap_s:.2g} Hz"
            for use in starved
        ]
