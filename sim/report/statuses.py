"""The core's statuses in words, for the report and for docs/statuses.md, which `make statuses` writes from them."""

_IMPOSSIBLE = "cannot be true, so it counts as missing."
_NO_ROOM = "The ground under those left out is unknown."

BY_TOPIC = {
    "The frame": {
        "frame_lost": "The frame never arrived, or could not be read.",
        "frame_dark": "The whole frame is black.",
        "frame_saturated": "The whole frame is white.",
        "frame_blank": "The whole frame is one grey.",
        "frame_masked": "The mask covers the whole frame.",
    },
    "The state": {
        "no_time": "The frame has no time, so there is no velocity.",
        "no_camera": "No lens was given, and none follows from the altitude and the scale. Rays are taken as parallel.",
        "no_attitude": "No attitude was given. Unless a fix on a map has supplied one, image up stands for north and"
        " the camera is taken to look straight down.",
        "no_altitude": "No altitude was given. A fix on a map can supply it.",
        "no_scale": "The state does not give the size of a pixel on the ground. Unless a fix on a map has supplied it,"
        " nothing is in metres and no ground is cleared.",
        "no_sun_elevation": "The Sun's elevation was not given, so rocks have no heights and no ground is cleared.",
        "bad_time": f"The time {_IMPOSSIBLE}",
        "bad_attitude": "The quaternion is incomplete or not of unit length, so it counts as missing. So does the"
        " Sun's azimuth, which was measured from north.",
        "bad_altitude": f"The altitude {_IMPOSSIBLE}",
        "bad_gsd": f"The ground sample distance {_IMPOSSIBLE}",
        "bad_sun_azimuth": f"The Sun's azimuth {_IMPOSSIBLE}",
        "bad_sun_elevation": f"The Sun's elevation {_IMPOSSIBLE}",
        "bad_prior": f"The prior position is incomplete or {_IMPOSSIBLE}",
        "camera_above_horizon": "The attitude points the camera at the sky. It probably describes the vehicle's body,"
        " or uses north-east-down axes.",
    },
    "The Sun, craters and rocks": {
        "no_sun_azimuth": "The Sun's azimuth is not known, so no craters or rocks are sought and no ground is cleared.",
        "sun_estimated": "The Sun's azimuth was not given, and was estimated from the imagery.",
        "sun_carried": "This frame does not show the Sun's azimuth, so an earlier frame's is used.",
        "sun_disagrees": "The image is lit from more than 60° off the given azimuth, so no ground is cleared.",
        "crater_candidates_full": f"The table of possible craters had no room for the faintest. {_NO_ROOM}",
        "craters_full": f"The table of craters had no room for the faintest. {_NO_ROOM}",
        "rock_candidates_full": f"The table of possible rocks had no room for the faintest. {_NO_ROOM}",
        "rocks_full": f"The table of rocks had no room for the faintest. {_NO_ROOM}",
    },
    "Navigation": {
        "no_map": "No landmark map is loaded, so there is no fix.",
        "no_fix": "A map is loaded, but this frame has no fix. Another status gives the reason.",
        "too_few_craters": "The frame shows too few craters to match to the map.",
        "searching": "The search of the map used up this frame's share of work, and continues in the next frame.",
        "no_match": "No place on the map matches the frame clearly better than chance.",
        "match_ambiguous": "Two places on the map match the frame.",
        "fix_uncertain": "A match was found, but it is too weak or places the camera too loosely to report.",
        "attitude_suspect": "The map contradicts the attitude, or the odometry contradicts its change since the last"
        " frame.",
        "prior_disagrees": "The fix is far from the prior position. The fix stands.",
        "altitude_disagrees": "The fix is far from the given altitude. The fix stands, and no ground is cleared.",
        "altitude_from_map": "No altitude was given, so the one found from the map is used.",
        "no_velocity": "The velocity was not measured in this frame.",
        "time_suspect": "Time did not advance, or the velocity changed faster than the vehicle can accelerate.",
        "tracks_restarted": "The frame matched no earlier one, so every crater has a new track id.",
        "tracks_full": "The table of tracks is full, so the faintest craters have no track id.",
    },
    "The navigation filter": {
        "no_estimate": "The filter has not started, or the frame has no usable time.",
        "imu_gap": "IMU samples were more than 0.15 s apart, or have stopped. The covariance grows to match.",
        "bad_imu": "An IMU sample was dropped, because its value or its time cannot be true.",
        "bad_range": "A range was dropped, because its value or its time cannot be true.",
        "ranges_full": "Too many ranges were waiting for a frame, so the oldest was dropped.",
        "too_late": "This frame, or a range, was more than 2 s behind the filter, and the filter did not use it.",
        "fix_rejected": "The fix was too far from the filter's prediction, and was not used.",
        "odometry_rejected": "The odometry was too far from the filter's prediction, and was not used.",
        "attitude_rejected": "The given attitude was too far from the filter's prediction, and was not used.",
        "altitude_rejected": "An altitude or a range was too far from the filter's prediction, or its beam was within"
        " 12° of the horizon. It was not used.",
        "ground_step": "The altimeter's reading stepped and stayed there, so the filter moved the ground's height.",
        "clock_shifted": "From this frame on, exposures are taken to differ from their time stamps. The estimate has"
        " the corrected time.",
        "filter_reset": "The filter discarded part or all of its state, so the estimate may have jumped.",
        "attitude_from_filter": "No attitude was given, so the other stages use the filter's.",
        "altitude_from_filter": "No altitude was given, so the other stages use the filter's.",
    },
    "The terrain and the site": {
        "no_site": "No ground in view could serve as a site, even provisionally.",
        "site_provisional": "The site is not cleared. Steer for it, but do not land on it.",
        "site_changed": "The site is not the one that the last frame gave.",
        "site_remembered": "The site's footprint is not all in view, or dust or the lander's shadow hides it, so its"
        " verdict rests on earlier frames. Its pixel may lie outside the frame.",
        "slope_unmeasured": "Parallax has not measured the heights, so a slope across the light would go unseen. Do"
        " not land. The camera must move sideways.",
        "ground_track_lost": "The frame did not match the odometry's key frame. After three such frames that show"
        " other ground, the terrain map starts again.",
        "terrain_full": "Some ground that could be cleared lies beyond the terrain map, and is unknown.",
        "keep_out_unplaced": "The map has keep-out ground, but the position or its sigma is not known, so no ground"
        " is cleared.",
        "target_unplaced": "The position is not known, so the target is ignored.",
        "input_disputed": "The Sun's azimuth, the altitude or the attitude is in dispute, so no ground is cleared.",
        "scale_disagrees": "The altitude changed by more or less than the odometry shows, so no ground is cleared.",
        "shading_disagrees": "The measured slopes are lit from another side than the Sun's, so no ground is cleared.",
    },
    "Why half or more of the ground in view cannot be cleared": {
        "too_coarse": "The pixels are too large to show an obstacle at the limit. For the default lander they must be"
        " 0.17 m or finer.",
        "poor_light": "The Sun is under 4° or over 70° (53° until heights are measured), or it is behind the camera, so"
        " that rocks hide their shadows.",
        "poor_exposure": "The ground is too dark or too bright.",
        "featureless": "The ground shows too little texture to tell that it is smooth.",
        "noisy": "Noise could hide an obstacle.",
        "blurred": "Defocus or smear could hide an obstacle.",
        "veiled": "Dust could hide an obstacle.",
        "unseen_rocks_likely": "At this rock abundance, an obstacle too small to see is too likely. An unknown"
        " abundance counts as the worst.",
    },
}
MEANINGS = {name: meaning for topic in BY_TOPIC.values() for name, meaning in topic.items()}

_INTRODUCTION = """\
<!-- Written by `make statuses` from sim/report/statuses.py. -->
# Statuses

A result's `status` names everything that was missing, in doubt or out of room in that frame. Many statuses only inform:
whether to land is [`may_land`](safe-ground.md). [The report](report.md) explains its statuses in these same words, and
[the link](link.md#status-flags) sends them as bits. [The survey](survey.md) and [the rig's devices](devices.md#faults)
have their own.
"""


def manual_page() -> str:
    parts = [_INTRODUCTION]
    for topic, meanings in BY_TOPIC.items():
        rows = "".join(f"| `{name}` | {meaning} |\n" for name, meaning in meanings.items())
        parts.append(f"## {topic}\n\n| Status | Meaning |\n|---|---|\n{rows}")
    return "\n".join(parts)


if __name__ == "__main__":
    print(manual_page(), end="")
