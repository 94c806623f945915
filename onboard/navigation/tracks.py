"""Gives each crater the id that it had in earlier frames. It needs no state and no map."""

import math
from typing import NamedTuple

import numpy as np

from onboard.common.plane import length
from onboard.compiled import i64, inlined, kernel, slicer
from onboard.memory import Memory
from onboard.navigation import tunables
from onboard.navigation.matching import (
    AFRESH,
    BEST,
    TRIED,
    Matcher,
    build_matcher,
    gate_of,
    look_up,
    match_everywhere,
    match_loosely,
    refit,
)
from onboard.navigation.search import ANY_HEADING, forget, search_anywhere
from onboard.navigation.spatial_hash import POINT, SpatialHash, buckets_for, file_points
from onboard.navigation.triangles import UNSORTED, Triangles, build_triangles, file_triangles
from onboard.navigation.warp import backward, forward, start_warp

# The tracks as of one frame: its observations, then older tracks that it missed.
TABLE = np.dtype([("count", "i8"), ("observed", "i8"), ("frame", "i8")])
TRACKING = np.dtype([("coast_frames", "i8"), ("latest", "i8"), ("next_id", "i8")])


class Tracker(NamedTuple):
    """Holds two tables, so that a frame which matches nothing (dust, a glitch) does not end the tracks before it."""

    tracking: np.ndarray  # one TRACKING
    tables: np.ndarray
    points: np.ndarray
    heads: np.ndarray  # of the table that is being matched
    triangles: Triangles
    matcher: Matcher


def build_tracker(capacity: int, coast_frames: int, memory: Memory) -> Tracker:
    room = capacity * 5 // 4
    tracker = Tracker(
        memory.take("navigation.tracks.tracking", 1, TRACKING),
        memory.take("navigation.tracks.tables", 2, TABLE),
        memory.take("navigation.tracks.points", (2, room), POINT),
        memory.take("navigation.tracks.heads", buckets_for(room), np.int32),
        build_triangles("navigation.tracks", tunables.TRIANGLE_TRACKS, memory),
        build_matcher("navigation.tracks", memory),
    )
    tracker.tracking["coast_frames"], tracker.matcher.tally["enough_each"] = coast_frames, tunables.TRACK_EVIDENCE
    return tracker


def reset_tracker(tracker: Tracker) -> None:
    tracker.tables["count"] = tracker.tracking["latest"] = tracker.tracking["next_id"] = 0


@slicer
def _tracks_in(tracker: Tracker, slot: int) -> SpatialHash:
    return SpatialHash(tracker.points[slot], tracker.heads)


@kernel
def track_craters(tracker: Tracker, seen: np.ndarray, frame: int, ids: np.ndarray) -> bool:
    """Write the observed craters' ids, and make this frame's table. False if the frame matched no earlier one."""
    tracking, tables, matcher = tracker.tracking[0], tracker.tables, tracker.matcher
    latest, coast_frames = tracking["latest"], tracking["coast_frames"]
    kept, count = latest, i64(0)
    for slot in (latest, 1 - latest):
        if frame - tables[slot]["frame"] > coast_frames + 1:
            tables[slot]["count"] = 0
        if tables[slot]["count"] and _register(tracker, slot, seen):
            kept, count, tables[slot]["count"] = slot, tables[slot]["count"], 0
            break
    if not count and tables[1 - latest]["count"] > tables[latest]["count"] // 2:
        kept = 1 - latest
    old, made, gap = _tracks_in(tracker, kept), tables[1 - kept], frame - tables[kept]["frame"]
    tracking["next_id"] = _name_craters(old.points[:count], seen, ids, tracking["next_id"])
    made["count"] = _fill_table(matcher, old.points[:count], gap, coast_frames, seen, ids, tracker.points[1 - kept])
    made["observed"], made["frame"], tracking["latest"] = len(seen), frame, 1 - kept
    return count > 0


@kernel
def _register(tracker: Tracker, slot: int, seen: np.ndarray) -> bool:
    """Match the observations with one table."""
    matcher, known, observed = tracker.matcher, _tracks_in(tracker, slot), tracker.tables[slot]["observed"]
    leading = seen[: tunables.TRACK_LEADING]
    plenty = math.ceil(tunables.CONVINCING_SHARE * len(leading))
    file_points(known, tracker.tables[slot]["count"])
    if _follow(matcher, known, seen) and _match_the_rest(matcher, known, seen) >= plenty:
        return True
    forget(matcher, seen)
    matcher.tally[0]["next_anchor"] = 0
    file_triangles(tracker.triangles, known.points[: min(observed, tunables.TRACK_LEADING)], UNSORTED)
    patience, work = i64(tunables.TRACK_PATIENCE), i64(tunables.TRACK_WORK)
    search_anywhere(matcher, known, tracker.triangles, leading, ANY_HEADING, patience, plenty, work)
    if not matcher.tally[0]["matches"]:
        are_few = max(len(seen), observed) <= tunables.FEW_CRATERS
        if not (are_few and 2 * _match_by_overlap(matcher, known, seen) >= min(len(seen), observed)):
            return False
    _match_the_rest(matcher, known, seen)
    return True


@kernel
def _follow(matcher: Matcher, known: SpatialHash, seen: np.ndarray) -> bool:
    """Find the warp with no search, if the largest craters have all moved by only a part of their size."""
    tally, largest = matcher.tally[0], seen[: tunables.FOLLOWED]
    forget(matcher, seen)
    reach = 0.0
    for row in largest:
        reach += length(row["at"] - largest[0]["at"]) / len(largest)
    start_warp(matcher.warps[TRIED], largest[0]["at"], reach, largest[0]["at"], 0.0, 1 + 0j)
    least = tunables.CONVINCING_SHARE * len(largest)
    if match_loosely(matcher, known, largest, tunables.FOLLOWED_SLACK) < least or not refit(matcher, known, largest):
        return False
    for row in largest:  # Else only those about some still point were in reach, and the warp is poor elsewhere.
        if not length(forward(matcher.warps[TRIED], row["at"])[0] - row["at"]) < tunables.FOLLOWED_SLACK * row["size"]:
            return False
    tally["enough"] = tunables.ENOUGH_NEAR
    match_everywhere(matcher, known, largest, AFRESH)
    return tally["matches"] >= least


@kernel
def _match_by_overlap(matcher: Matcher, known: SpatialHash, seen: np.ndarray) -> int:
    """Match craters that moved less than their size, and make the best warp their mean shift."""
    tally, warp = matcher.tally[0], matcher.warps[BEST]
    start_warp(warp, 0j, 1.0, 0j, 0.0, 1 + 0j)
    tally["pass"] += 1
    matches, shift = 0, 0j
    for row in seen:
        row["match"] = look_up(matcher, known, warp, row, gate_of(row) + row["size"], 0.0)[0]
        if row["match"] >= 0:
            point = known.points[row["match"]]
            point["claim"] = tally["pass"]
            matches, shift = matches + 1, shift + point["at"] - row["at"]
    warp["origin"] = shift * (1 / max(matches, 1))
    return matches


@kernel
def _match_the_rest(matcher: Matcher, known: SpatialHash, seen: np.ndarray) -> int:
    """Match by the best warp what the search left out. Returns the matches among the leading observations."""
    tally, leading = matcher.tally[0], 0
    tally["pass"] += 1
    for row in seen:
        if row["match"] >= 0:
            known.points[row["match"]]["claim"] = tally["pass"]
    for index in range(len(seen)):
        row = seen[index]
        if row["match"] < 0:
            row["match"] = look_up(matcher, known, matcher.warps[BEST], row, tunables.REST_GATES * gate_of(row), 0.0)[0]
        if row["match"] >= 0:
            known.points[row["match"]]["claim"] = tally["pass"]
            leading += index < tunables.TRACK_LEADING
    return leading


@inlined
def _name_craters(tracks: np.ndarray, seen: np.ndarray, ids: np.ndarray, next_id: int) -> int:
    """Write every id, a new one if there are no tracks. Returns the next free one."""
    for row in seen:
        is_matched = len(tracks) > 0 and row["match"] >= 0
        ids[row["crater"]] = tracks[row["match"]]["track"] if is_matched else next_id
        next_id += not is_matched
    return next_id


@kernel
def _fill_table(
    matcher: Matcher, old: np.ndarray, gap: int, coast_frames: int, seen: np.ndarray, ids: np.ndarray, new: np.ndarray
) -> int:
    """The observations, then the unclaimed tracks where this frame would show them, the last seen first."""
    count, warp = 0, matcher.warps[BEST]
    for row in seen:
        point = new[count]
        point["at"], point["size"], point["missed"] = row["at"], row["size"], 0
        point["track"] = ids[row["crater"]]
        count += 1
    for track in old:
        if count == len(new) or track["missed"] + gap > coast_frames:
            break
        if track["claim"] == matcher.tally[0]["pass"]:
            continue
        point = new[count]
        point["at"] = backward(warp, track["at"])
        point["size"] = track["size"] / forward(warp, point["at"])[1]
        point["track"], point["missed"] = track["track"], track["missed"] + gap
        count += 0 < point["size"] < math.inf
    return count
