"""Checks a given Sun azimuth against the image. It gives a verdict, and never changes the azimuth."""

import math
from typing import NewType

import numpy as np

from onboard.compiled import i64, inlined, kernel
from onboard.craters import tunables
from onboard.craters.outputs import Shadows
from onboard.craters.sun_poll import SunPoll, Votes, confidence, count_votes

CLAIM = np.dtype(
    [
        ("azimuth_rad", "f8"),  # the claim that the verdict is about; NaN for none
        ("east", "f8"),  # the votes, which fade so as to weigh as one frame: the same ground again is no new evidence
        ("north", "f8"),
        ("weight", "f8"),
        ("part", "i8"),
        ("rests", "i8"),  # frames that may still go without a poll
        ("is_disputed", "?"),
    ],
    align=True,
)
Claim = NewType("Claim", np.void)


@inlined
def _overturns(votes: Votes, azimuth_rad: float, is_disputed: bool) -> bool:
    """Whether the votes point against the verdict, however weakly."""
    along = votes.east * math.sin(azimuth_rad) + votes.north * math.cos(azimuth_rad)
    length = math.hypot(votes.east, votes.north)
    return (
        along > length * math.cos(tunables.AGREED_RAD)
        if is_disputed
        else along < length * math.cos(tunables.DISPUTED_RAD)
    )


@kernel
def check_sun(
    claim: Claim,
    poll: SunPoll,
    shadows: Shadows,
    noise_dn: float,
    field: np.ndarray,
    azimuth_rad: float,
    is_same_ground: bool,
) -> bool:
    """Whether an azimuth, clockwise from the field's north, is in dispute. Ground that cannot tell changes nothing."""
    polls_all = not math.cos(azimuth_rad - claim["azimuth_rad"]) >= math.cos(tunables.SAME_SUN_RAD)
    if polls_all:
        claim["azimuth_rad"], claim["part"], claim["is_disputed"] = azimuth_rad, 0, False
    elif is_same_ground and claim["rests"] > 0:
        votes = Votes(claim["east"], claim["north"], claim["weight"])
        claim["rests"] -= 1
    else:
        votes = count_votes(poll, shadows, noise_dn, field, i64(claim["part"]), i64(tunables.CHECK_PARTS))
        claim["part"] = (claim["part"] + 1) % tunables.CHECK_PARTS
        is_against = _overturns(votes, azimuth_rad, claim["is_disputed"])
        polls_all = is_against and math.hypot(votes.east, votes.north) >= tunables.ALARM_WEIGHT
        claim["rests"] = 0 if is_against else tunables.CHECK_RESTS
        kept = 1 - 1 / tunables.CHECK_PARTS
        votes = Votes(
            kept * claim["east"] + votes.east,
            kept * claim["north"] + votes.north,
            kept * claim["weight"] + votes.weight,
        )
    if polls_all:
        votes, claim["rests"] = count_votes(poll, shadows, noise_dn, field, i64(0), i64(1)), 0
    claim["east"], claim["north"], claim["weight"] = votes
    if confidence(votes) >= tunables.VERDICT_CONFIDENCE and _overturns(votes, azimuth_rad, claim["is_disputed"]):
        claim["is_disputed"] = not claim["is_disputed"]
    return claim["is_disputed"]
