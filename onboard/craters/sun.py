"""The Sun stage: the view's foreshortening, and the Sun's azimuth, checked if it is given and else estimated.

Azimuths here are radians clockwise from the field's north. An estimate is held from frame to frame, and a frame that
plainly says otherwise replaces it at once. While the same ground is tracked, it is read only once a cycle.
"""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.proposals import PROPOSAL
from onboard.common.weights import Weights
from onboard.common.window import flat
from onboard.compiled import i64, inlined, kernel
from onboard.craters import foreshortening, tunables
from onboard.craters.candidates import Candidates
from onboard.craters.crater_vote import TRIALS, vote_craters
from onboard.craters.outputs import SUN, CraterStatus, Shadows, Sunlight, SunRecord
from onboard.craters.scout import Scout, build_scout, scout_craters
from onboard.craters.sun_check import CLAIM, check_sun
from onboard.craters.sun_poll import SunPoll, build_sun_poll, confidence, count_votes, poll_specks
from onboard.geometry import VIEW, View
from onboard.image.outputs import Image
from onboard.memory import Memory
from onboard.odometry.outputs import CHANGED, Odometry, scale_and_turn
from onboard.reuse import has_changed, move_with_ground

_NO_AZIMUTH, _ESTIMATED = CraterStatus.NO_SUN_AZIMUTH.value, CraterStatus.SUN_ESTIMATED.value
_CARRIED, _DISAGREES = CraterStatus.SUN_CARRIED.value, CraterStatus.SUN_DISAGREES.value
_LAST_FRAME = np.dtype(
    [
        ("north", "c16"),  # the image of a step north, at the centre, if there was an attitude
        ("age", "i8"),  # in frames, of the scout's craters and of the estimate
        ("exists", "?"),
        ("had_attitude", "?"),
        ("had_azimuth", "?"),
    ],
    align=True,
)


class SunMemory(NamedTuple):
    last_frame: np.ndarray  # one _LAST_FRAME
    claim: np.ndarray  # one CLAIM
    scout: Scout
    poll: SunPoll
    crater_votes: np.ndarray
    systems: np.ndarray  # This and the next serve the fit of the field.
    planes: np.ndarray


def build_sun(weights: Weights, image: Image, scratch: Candidates, memory: Memory) -> tuple[SunMemory, Sunlight]:
    own = SunMemory(
        memory.take("sun.last_frame", 1, _LAST_FRAME),
        memory.take("sun.claim", 1, CLAIM),
        build_scout(weights["scout"], image, memory),
        build_sun_poll(scratch, memory),
        memory.take("sun.crater_votes", (TRIALS, 3), np.float64),
        memory.take("sun.systems", (2, 3, 4), np.float64),
        memory.take("sun.planes", (3, 3), np.float64),
    )
    rows, columns = (-(-side // foreshortening.CELL_PX) for side in image.pixels.shape)
    return own, Sunlight(
        memory.take("sun.view", 1, VIEW),
        memory.take("sun.record", 1, SUN),
        memory.take("sun.field", (rows, columns, foreshortening.ENTRY), np.float64),
        memory.take("sun.scouted", len(own.scout.shortlist.kept), PROPOSAL),
        memory.take("sun.scouted_count", 1, np.int64),
        memory.take("sun.status", 1, np.int64),
    )


def reset_sun(own: SunMemory) -> None:
    own.last_frame["exists"] = False


@kernel
def run_sun(
    own: SunMemory, image: Image, shadows: Shadows, views: np.ndarray, last_suns: np.ndarray, odometry: Odometry,
    out: Sunlight,
) -> None:  # fmt: skip
    """`views` holds the predicted VIEW, and `last_suns` the SUN that the crater stage gave for the frame before."""
    out.views[0], out.sun[0] = views[0], last_suns[0]
    view, sun, noise_dn = out.views[0], out.sun[0], image.noise_dn[0]
    has_attitude, is_given = view["has_attitude"], view["has_sun_azimuth"]
    if has_attitude:
        foreshortening.from_view(view, out.field)
    reuses = _may_reuse(own.last_frame, view, odometry, out)
    _forget_if_stale(own.last_frame, own.claim, has_attitude, sun)

    if has_attitude and is_given:
        out.scouted_count[0] = 0
    elif reuses:
        move_with_ground(out.scouted[: out.scouted_count[0]], odometry.shifts)
    else:
        out.scouted_count[0] = scout_craters(own.scout, own.poll.scratch, shadows, noise_dn, not is_given, out.scouted)
    scouted = out.scouted[: out.scouted_count[0]]
    if not has_attitude:
        foreshortening.from_craters(scouted, out.field, own.systems, own.planes)

    if is_given:  # It is kept for a later frame that comes without one.
        sun["azimuth_rad"], sun["confidence"], sun["weight"] = foreshortening.azimuth_of(view, out.field), 1.0, 0.0
        sun["is_disputed"] = _is_disputed(own, shadows, noise_dn, sun["azimuth_rad"], reuses, out)
        out.status[0] = _DISAGREES if sun["is_disputed"] else 0
    elif not reuses:
        azimuth_rad, lead = _read_sun(own.poll, shadows, noise_dn, scouted, out.field, own.crater_votes)
        out.status[0] = _update_estimate(azimuth_rad, lead, sun)
    elif not has_attitude:
        turn = scale_and_turn(odometry.shifts, complex(image.pixels.shape[1] / 2, image.pixels.shape[0] / 2))
        sun["azimuth_rad"] += math.atan2(turn.imag, turn.real)
    sun["is_estimated"] = out.status[0] & _ESTIMATED != 0
    if sun["is_estimated"]:
        foreshortening.set_azimuth(out.field, sun["azimuth_rad"], view)
    if not math.isnan(sun["azimuth_rad"]):
        foreshortening.turn_to_sun(out.field, math.sin(sun["azimuth_rad"]), math.cos(sun["azimuth_rad"]))


@inlined
def _may_reuse(last_frames: np.ndarray, view: View, odometry: Odometry, last_light: Sunlight) -> bool:
    """Whether the scout's craters and the last poll still stand. A Sun that is in any doubt is read in every frame."""
    last, carry, field = last_frames[0], odometry.carry[0], last_light.field
    centre, changed_tiles = field[field.shape[0] // 2, field.shape[1] // 2], 0
    north = complex(centre[foreshortening.X_NORTH], centre[foreshortening.Y_NORTH]) if view["has_attitude"] else 0j
    for reasons in flat(odometry.due):
        changed_tiles += reasons & CHANGED != 0
    reuses = (
        last["age"] + 1 < carry["cycle"]
        and changed_tiles <= tunables.MOST_CHANGED_SHARE * odometry.due.size
        and last_light.status[0] & (_NO_AZIMUTH | _CARRIED | _DISAGREES) == 0
        and last["had_azimuth"] == view["has_sun_azimuth"]
        and not has_changed(north, last["north"], tunables.MOST_TURN)
    )
    last["north"], last["had_azimuth"], last["age"] = north, view["has_sun_azimuth"], last["age"] + 1 if reuses else 0
    return reuses


@inlined
def _forget(sun: SunRecord) -> None:
    sun["azimuth_rad"], sun["confidence"], sun["weight"], sun["is_disputed"] = math.nan, 0.0, 0.0, False


@inlined
def _forget_if_stale(last_frames: np.ndarray, claims: np.ndarray, has_attitude: bool, sun: SunRecord) -> None:
    """An azimuth is not carried past a reset or a dispute, or between true north and the image's."""
    last = last_frames[0]
    starts_anew = not last["exists"] or last["had_attitude"] != has_attitude
    if starts_anew:
        claims[0]["azimuth_rad"] = math.nan
    if starts_anew or sun["is_disputed"]:
        _forget(sun)
    last["exists"], last["had_attitude"] = True, has_attitude


@inlined
def _is_same_side(first_rad: float, second_rad: float) -> bool:
    return math.cos(first_rad - second_rad) > math.cos(tunables.SAME_SIDE_RAD)


@kernel
def _is_disputed(
    own: SunMemory, shadows: Shadows, noise_dn: float, azimuth_rad: float, reuses: bool, out: Sunlight
) -> bool:
    if not check_sun(own.claim[0], own.poll, shadows, noise_dn, out.field, azimuth_rad, reuses):
        return False
    # Foreshortened grain can fool the poll, so plain craters have the last word.
    seeks_sun = np.bool_(True)  # A literal would compile the scout a second time.
    out.scouted_count[0] = scout_craters(own.scout, own.poll.scratch, shadows, noise_dn, seeks_sun, out.scouted)
    craters_rad, lead = vote_craters(out.scouted[: out.scouted_count[0]], out.field, own.crater_votes)
    return lead < tunables.SURE_CRATERS or not _is_same_side(craters_rad, azimuth_rad)


@kernel
def _read_sun(
    poll: SunPoll, shadows: Shadows, noise_dn: float, craters: np.ndarray, field: np.ndarray, crater_votes: np.ndarray
) -> tuple[float, float]:
    """One frame's azimuth and its confidence. The specks cost ten times the plain shadows, so they come second."""
    votes = count_votes(poll, shadows, noise_dn, field, i64(0), i64(1))
    azimuth_rad, lead = math.atan2(votes.east, votes.north), confidence(votes)
    craters_need = tunables.SURE_CRATERS
    if lead < tunables.LEAST_CONFIDENCE:
        craters_need = tunables.PLAIN_CRATERS
        azimuth_rad, lead = poll_specks(poll, shadows, noise_dn, field)
    craters_rad, craters_lead = vote_craters(craters, field, crater_votes)
    is_better = craters_lead > lead and (_is_same_side(craters_rad, azimuth_rad) or craters_lead >= craters_need)
    return (craters_rad, craters_lead) if is_better else (azimuth_rad, lead)


@inlined
def _update_estimate(azimuth_rad: float, lead: float, sun: SunRecord) -> int:
    """Take in one frame's reading. Returns the status."""
    if lead < tunables.LEAST_CONFIDENCE:
        sun["confidence"] *= tunables.CONFIDENCE_KEPT
        if sun["confidence"] >= tunables.LEAST_CONFIDENCE:
            return _ESTIMATED | _CARRIED
        _forget(sun)
        return _NO_AZIMUTH
    if not math.cos(azimuth_rad - sun["azimuth_rad"]) >= math.cos(tunables.SAME_SUN_RAD):
        sun["azimuth_rad"], sun["weight"] = azimuth_rad, 0.0
    sun["confidence"] = lead
    return _ESTIMATED
