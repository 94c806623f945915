import csv
import itertools
import json
import resource
import signal
import subprocess
import tomllib
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile

from hil.rig.live import is_rig_file, open_live
from hil.rig.projection import TableProjection
from hil.rig.settings import DEFAULT_RIG, read_rig
from onboard.hazard.keep_out import KeepOut
from sim.formats.images import read_image
from sim.formats.maps import SiteMap, save_map
from sim.formats.recording import Recording
from tests.hil.rigs import eventually, ports_of, shining, twins_of, write_rig

RESULTS = ("frames.jsonl", "craters.csv", "rocks.csv", "truth.csv")
DARK = {"left": 0, "right": 0}


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def same(first, second, names):
    return [name for name in names if (first / name).read_bytes() == (second / name).read_bytes()] == list(names)


def test_the_default_table_gives_its_craters_under_each_lamp_and_half_of_its_safe_ground(cli, tmp_path):
    done = cli("hil", "run", "--virtual", "--frames", 2, "--out", tmp_path)
    sweep = json.loads((tmp_path / "sweep.json").read_text())
    counts = {step["name"]: (step["craters"]["found"], step["craters"]["false"]) for step in sweep["steps"]}
    assert counts == {"left": (8, 0), "right": (8, 0), "back": (8, 0)} and done.returncode == 0
    assert len(sweep["shifts_m"]) == 8 and len(rows(tmp_path / "truth.csv")) == 6 * 8
    score, page = sweep["terrain"]["score"], (tmp_path / "report.html").read_text()
    assert score["cleared"] >= 0.5 and score["unsafe"] <= 0.005 and score["height_error_m"] < 0.002
    assert [check["passed"] for check in sweep["checks"] if check["subject"] == "terrain"] == [True] * 3
    assert all(words in page for words in ("8 of 8 craters", "an obstacle too tall", "Maps of the table"))
    assert done.stdout.splitlines()[-1] == f"Report: {tmp_path / 'report.html'}"

    (heights_m, sigma_m), (landable, _) = (
        tifffile.imread(tmp_path / f"{name}.tif") for name in ("terrain", "landable")
    )
    middle, deepest = np.array(heights_m.shape) // 2, np.unravel_index(np.nanargmin(heights_m), heights_m.shape)
    assert (deepest - middle) * 2 / len(heights_m) == pytest.approx((-0.46, 0.08), abs=0.05)  # the largest crater
    assert landable[*middle] == 1 and landable[deepest] == 0 and 0 < sigma_m[*middle] < 0.002
    projection = TableProjection.nominal(read_rig())
    places_px = projection.to_pixels([(0, 0, 0), (0.40, 0.24, 0)]).astype(int)  # the middle, and a rock
    assert [read_image(tmp_path / "landable.png")[y, x] for x, y in places_px] == [255, 0]


def test_ground_that_a_map_keeps_out_is_not_cleared_on_the_table(cli, tmp_path):
    save_map(tmp_path / "site.map", SiteMap(keep_out=KeepOut(np.ones((4, 2), np.uint8), -1, 1, 0.5)))  # the west
    core = {"lander": {"footprint_m": 0.25, "obstacle_limit_m": 0.03, "position_margin_m": 0.025}}
    rig = write_rig(tmp_path / "rig.toml", back={}, core=core, table={})
    done = cli("hil", "run", rig, "--virtual", "--map", tmp_path / "site.map", "--no-report", "--out", tmp_path / "run")
    west, east = np.array_split(tifffile.imread(tmp_path / "run/landable.tif")[0], 2, axis=1)
    assert done.returncode == 0 and not west.any() and east.mean() > 0.3


def test_a_real_rig_without_light_fields_clears_nothing_and_says_what_to_do(cli, tmp_path):
    back = {"driver": "scpi", "channel": 1, "volts": 12, "amps": 1}
    with twins_of(tmp_path / "twins.toml", back=back) as twins:
        ports, limits = ports_of(twins), {"min_found": 0, "max_false": 99, "min_cleared": 0}
        rig = write_rig(tmp_path / "rig.toml", limits=limits, **ports | {"back": back | ports["back"]})
        done = cli("hil", "run", rig, "--out", tmp_path / "run")
    assert done.returncode == 1 and "FAILED terrain: min_cleared" in done.stdout
    assert all("perilune calibrate lamps" in text for text in (done.stdout, (tmp_path / "run/report.html").read_text()))
    assert not (tmp_path / "run/landable.png").exists()


def test_the_rig_and_calibration_of_version_0_1_still_run(cli, tmp_path):
    release = Path(__file__).parents[2] / "released/b94347e"
    words = release / "rig.toml", "--virtual", "--calibration", release / "rig.calibration"
    done = cli("hil", "run", *words, "--frames", 1, "--no-report", "--out", tmp_path)
    assert done.returncode == 0 and "along one line only" in done.stdout


def test_two_virtual_runs_give_the_same_bytes(cli, tmp_path):
    rig = write_rig(tmp_path / "rig.toml", back={})
    for out in "ab":
        assert cli("hil", "run", rig, "--virtual", "--out", tmp_path / out).returncode == 0
    assert same(tmp_path / "a", tmp_path / "b", (*RESULTS, "recording.rec", "sweep.json", "sweep.csv", "report.html"))
    assert same(tmp_path / "a", tmp_path / "b", ("terrain.tif", "landable.tif", "landable.png"))


@pytest.mark.parametrize("camera", [{}, {"driver": "v4l2", "format": "Y10"}], ids=str)
def test_a_recording_replays_to_the_same_bytes(cli, tmp_path, camera):
    rig = write_rig(tmp_path / "rig.toml", camera=camera, right={"driver": "operator"})
    assert cli("calibrate", "flat", rig, "--virtual", "--frames", 4).returncode == 0
    assert cli("hil", "run", rig, "--virtual", "--out", tmp_path / "live").returncode == 0
    assert Recording(tmp_path / "live/recording.rec").flat_field is not None
    assert cli("replay", tmp_path / "live/recording.rec", "--out", tmp_path / "again").returncode == 0
    assert same(tmp_path / "live", tmp_path / "again", RESULTS) and rows(tmp_path / "live/craters.csv")


def test_each_frame_is_lit_by_the_lamp_in_its_state_and_its_falloff_is_taken_out(cli, tmp_path):
    rig = write_rig(tmp_path / "rig.toml")
    cli("hil", "run", rig, "--virtual", "--no-report", "--out", tmp_path)
    frames = list(Recording(tmp_path / "recording.rec"))
    assert [frame.state.sun_azimuth_deg for frame in frames] == [270] * 3 + [90] * 3

    def ratios(west_m, east_m, north_m):
        places = (
            TableProjection.nominal(read_rig(rig)).to_pixels([(west_m, north_m, 0), (east_m, north_m, 0)]).astype(int)
        )
        return [np.divide(*(frame.pixels[y - 2 : y + 3, x - 2 : x + 3].mean() for x, y in places)) for frame in frames]

    assert [ratio < 1 for ratio in ratios(-0.03, 0.19, 0.46)] == [True] * 3 + [False] * 3  # a crater's walls
    assert ratios(-0.9, 0.9, 0.33) == pytest.approx([1] * 6, abs=0.15)  # Left as it was, one is 4 times the other.


def test_a_wrong_survey_shows_in_metres_and_fails_its_limits(cli, tmp_path):
    table = tomllib.loads(DEFAULT_RIG.read_text())["table"]
    table["craters"][1]["east_m"] += 0.05
    table["craters"][0] = {"east_m": 0.0, "north_m": 0.0, "diameter_m": 0.2, "name": "=ghost"}
    limits = {"max_error_m": 0.02, "max_shift_m": 0.02, "max_latency_ms": 0, "max_dropped": 0}
    with twins_of(tmp_path / "twins.toml") as twins:
        rig = write_rig(tmp_path / "rig.toml", table=table, limits=limits, **ports_of(twins))
        done = cli("hil", "run", rig, "--out", tmp_path / "run", "--junit", tmp_path / "junit.xml")
        assert done.returncode == 1 and shining(twins) == DARK
    found = {row["name"]: row for row in rows(tmp_path / "run/sweep.csv") if row["kind"] == "crater"}
    assert float(found["2"]["error_m"]) == pytest.approx(0.05, abs=0.008) and found["'=ghost"]["found_frames"] == "0"
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    failed = [case.get("name") for case in suite if case.find("failure") is not None]
    assert set(failed) == {"min_found", "max_false", "max_error_m", "max_latency_ms"}
    assert int(suite.get("failures")) == len(failed) == 8


def test_a_table_without_a_survey_is_run_but_not_scored(cli, tmp_path):
    done = cli("hil", "run", write_rig(tmp_path / "rig.toml", table={}), "--virtual", "--out", tmp_path / "run")
    assert done.returncode == 0 and "no survey" in done.stdout and not (tmp_path / "run/truth.csv").exists()


def test_a_passing_fault_costs_a_dropped_frame(cli, tmp_path):
    rig = write_rig(tmp_path / "rig.toml")
    assert cli("hil", "run", rig, "--virtual", "--fault", "camera=corrupt@6", "--out", tmp_path).returncode == 0
    timing = json.loads((tmp_path / "sweep_timing.json").read_text())
    assert [fault["fault"] for fault in timing["faults"]] == ["bad_crc"]
    assert [step["dropped"] for step in timing["steps"]] == [1, 0]


def test_a_camera_unplugged_for_good_ends_the_run_with_the_lamps_off(cli, tmp_path):
    with twins_of(tmp_path / "twins.toml", "camera=unplug@7-") as twins:
        ports = ports_of(twins)
        ports["camera"]["reconnects"] = 1
        done = cli("hil", "run", write_rig(tmp_path / "rig.toml", **ports), "--out", tmp_path / "run")
        assert shining(twins) == DARK
    assert done.returncode == 1 and "FAILED run: completed: 2 of 6 frames" in done.stdout and "unplugged" in done.stdout
    assert Recording(tmp_path / "run/recording.rec").count == 2


@pytest.mark.parametrize("more", [(), ("--virtual", "--fault", "left=unplug")], ids=str)
def test_a_rig_that_never_starts_leaves_nothing(cli, tmp_path, more):
    rig = write_rig(tmp_path / "rig.toml", left={"reconnects": 0})
    done = cli("hil", "run", rig, *more, "--out", tmp_path / "run")
    assert done.returncode == 2 and not (tmp_path / "run").exists()


def test_lamps_that_were_lit_go_off_even_if_the_camera_never_opens(cli, tmp_path):
    with twins_of(tmp_path / "twins.toml") as twins:
        rig = write_rig(tmp_path / "rig.toml", **ports_of(twins) | {"camera": {}})
        assert cli("hil", "lights", rig, "--set", "left=9", "--set", "right=99").returncode == 0
        assert "no-camera: missing" in cli("hil", "run", rig, "--out", tmp_path / "run").stderr
        assert shining(twins) == DARK


def test_a_recording_is_never_overwritten(cli, tmp_path):
    (tmp_path / "recording.rec").write_text("precious")
    done = cli("hil", "run", "--virtual", "--out", tmp_path)
    assert done.returncode == 2 and (tmp_path / "recording.rec").read_text() == "precious"


def test_a_full_disk_ends_the_run_with_the_lamps_off_and_the_recording_readable(cli, tmp_path):
    with twins_of(tmp_path / "twins.toml") as twins:
        rig = write_rig(tmp_path / "rig.toml", **ports_of(twins))
        assert cli("hil", "run", rig, "--out", tmp_path / "whole").returncode == 0
        before = resource.getrlimit(resource.RLIMIT_FSIZE)
        room_bytes = (tmp_path / "whole/recording.rec").stat().st_size * 3 // 4
        resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, before[1]))
        try:
            done = cli("hil", "run", rig, "--no-report", "--out", tmp_path / "run")
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
        assert shining(twins) == DARK
    assert done.returncode == 2 and "recording.rec: cannot write" in done.stderr.splitlines()[-1]
    assert [path.name for path in (tmp_path / "run").iterdir()] == ["recording.rec"]
    assert [frame.pixels is not None for frame in Recording(tmp_path / "run/recording.rec")] == [True] * 4


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_after_a_kill_the_lamps_go_off_and_every_complete_frame_replays(cli, command_line, tmp_path, ending):
    path = tmp_path / "run/recording.rec"
    steps = [{"name": "both", "levels": {"left": 100, "right": 100}, "frames": 100_000}]
    with twins_of(tmp_path / "twins.toml") as twins:
        rig = write_rig(tmp_path / "rig.toml", steps=steps, **ports_of(twins))
        with subprocess.Popen([*command_line, "hil", "run", rig, "--out", path.parent]) as process:
            try:
                assert eventually(lambda: path.exists() and path.stat().st_size > 150_000, patience_s=600)
                assert all(shining(twins).values())
            finally:
                process.send_signal(ending)
        assert eventually(lambda: shining(twins) == DARK)
    assert cli("replay", path, "--no-report", "--out", tmp_path / "again").returncode == 0
    lines = [json.loads(line) for line in (tmp_path / "again/frames.jsonl").read_text().splitlines()]
    assert len(lines) == path.read_bytes().count(b"IEND\xaeB`\x82") >= 3
    assert not any("frame_lost" in line["status"] for line in lines)


def test_a_rigs_camera_is_a_live_source(tmp_path):
    with twins_of(tmp_path / "twins.toml") as twins:
        rig = write_rig(tmp_path / "rig.toml", **ports_of(twins))
        with open_live(rig, "right") as source:
            frames = list(itertools.islice(source, 3))
            assert shining(twins) == {"left": 0, "right": 1}
        assert shining(twins) == DARK
    assert is_rig_file(rig) and source.count is None
    assert [(frame.index, frame.state.time_s) for frame in frames] == [(0, 0), (1, 0.01), (2, 0.02)]
