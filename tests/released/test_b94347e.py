"""The files and the program in b94347e/ are that release's own, and are never edited."""

import dataclasses
import json
import runpy
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

from hil.rig.calibrated import Calibrated
from hil.rig.settings import read_rig
from onboard import Camera
from onboard.link import ReportDecoder, StateDecoder
from sim.formats.cameras import read_camera
from sim.formats.flat_field import read_flat_field
from sim.formats.maps import load_map
from sim.formats.recording import Recording
from sim.formats.settings import build_config, read_toml
from sim.formats.states import read_states
from sim.scenario import open_scenario

RELEASE = Path(__file__).with_name("b94347e")


@pytest.fixture(scope="module")
def recorded():
    return list(Recording(RELEASE / "descent.rec"))


@pytest.fixture
def old_campaign(tmp_path):
    shutil.copyfile(RELEASE / "campaign_cases.jsonl", tmp_path / "cases.jsonl")
    return tmp_path


def stored(name):
    text = (RELEASE / name).read_text(encoding="utf-8")
    table = tomllib.loads(text) if name.endswith(".toml") else json.loads(text)
    assert table.pop("version") == 1
    return table


def assert_holds(opened, value):
    """Every value of a file is in what was read from it, under the same name."""
    if isinstance(value, dict):
        for key, part in value.items():
            assert_holds(opened[key] if isinstance(opened, dict) else getattr(opened, key), part)
    elif isinstance(value, list):
        for item, part in zip(opened, value, strict=True):
            assert_holds(item, part)
    else:
        assert opened == value


def test_its_program_runs():
    runpy.run_path(str(RELEASE / "program.py"))


def test_its_recording_opens_whole(recorded):
    recording = Recording(RELEASE / "descent.rec")
    assert (recording.count, recording.unfinished_bytes) == (4, 0) and recording.map_file
    assert recording.camera.fx_px == 256 and [frame.pixels.shape for frame in recorded] == [(192, 256)] * 4
    assert all(len(frame.truth.craters) and frame.truth.position_m and not frame.note for frame in recorded)


def test_its_files_replay_together_to_the_true_position(cli, tmp_path, recorded):
    files = {"--map": "site.map", "--config": "settings.toml", "--camera": "camera.yaml", "--verifier": "verifier.bin"}
    words = [word for option, name in files.items() for word in (option, RELEASE / name)]
    assert cli("replay", RELEASE / "descent.rec", *words, "--no-report", "--out", tmp_path).returncode == 0
    fix = json.loads((tmp_path / "frames.jsonl").read_text().splitlines()[-1])["fix"]
    assert (fix["east_m"], fix["north_m"], fix["up_m"]) == pytest.approx(recorded[-1].truth.position_m, abs=2)


def test_its_scenario_still_renders_its_recording(recorded):
    descent = open_scenario(RELEASE / "scenario.toml")
    assert_holds(descent.scenario, stored("scenario.toml"))
    for frame, old in zip(descent, recorded, strict=True):
        change = abs(frame.pixels.astype(int) - old.pixels)
        assert change.max() <= 1 and change.mean() < 0.001  # Another processor may round a few pixels the other way.


def test_its_states_open_whole_from_the_table_and_from_packets(recorded):
    table = read_states(RELEASE / "states.csv")
    packets = StateDecoder().decode((RELEASE / "states.packets").read_bytes())
    assert [table.get(index) for index in range(len(table))] == [frame.state for frame in recorded]
    for packet, frame in zip(packets, recorded, strict=True):
        assert dataclasses.asdict(packet) == pytest.approx(dataclasses.asdict(frame.state))


def test_its_reports_open_whole():
    reports = ReportDecoder().decode((RELEASE / "reports.packets").read_bytes())
    assert [(report.frame, report.time_s) for report in reports] == [(0, 0), (1, 0.5), (2, 1), (3, 1.5)]
    assert reports[3].fix.east_m == pytest.approx(19.62, abs=0.01) and reports[3].site.provisional
    assert {"site_provisional", "too_coarse"} <= set(reports[3].status)


def test_its_settings_open_whole():
    assert_holds(
        build_config(read_toml(RELEASE / "settings.toml"), "settings", 256, 192, None), stored("settings.toml")
    )


def test_its_camera_opens_whole():
    camera = read_camera(RELEASE / "camera.yaml")
    assert not any(camera.distortion) and dataclasses.replace(camera, distortion=()) == Camera(
        256, 192, 256, 256, 127.5, 95.5
    )


def test_its_map_opens_whole():
    site_map = load_map(RELEASE / "site.map")
    keep_out = site_map.keep_out
    opened = vars(site_map.landmarks) | {"perilune_map": 1}
    if keep_out:
        opened |= {"keep_out": keep_out.cells, "keep_out_grid_m": (keep_out.west_m, keep_out.north_m, keep_out.cell_m)}
    with np.load(RELEASE / "site.map") as arrays:
        for name in arrays:
            np.testing.assert_array_equal(opened[name], arrays[name])


def test_its_flat_field_opens_whole():
    flat_field = read_flat_field(RELEASE / "flat.npz")
    with np.load(RELEASE / "flat.npz") as arrays:
        assert (flat_field.dark == arrays["dark"]).all() and (flat_field.gain == arrays["gain"]).all()


def test_its_rig_and_calibration_open_whole():
    rig, folder = read_rig(RELEASE / "rig.toml"), RELEASE / "rig.calibration"
    assert_holds(rig, stored("rig.toml"))
    calibrated, pose = Calibrated(rig, folder), stored("rig.calibration/pose.json")
    assert calibrated.camera == read_camera(folder / "lens_ros.yaml") != rig.nominal_camera
    assert_holds(calibrated.projection, {key: pose[key] for key in ("position_m", "attitude")})
    assert_holds(calibrated.measured_directions.values(), stored("rig.calibration/lamps.json")["lamps"])


def test_its_profile_can_be_compared(cli):
    done = cli("profile", "--compare", RELEASE / "profile.json", RELEASE / "profile.json")
    assert done.returncode == 0 and "AMD EPYC" in done.stdout and "64x64" in done.stdout


def test_its_campaign_still_gives_its_report(cli, old_campaign):
    assert cli("campaign", "--landings", 1, "--out", old_campaign).returncode == 0
    summary = json.loads((old_campaign / "summary.json").read_text())
    assert (summary["landings"], summary["safe"]["cases"]) == (1, 1) and (old_campaign / "report.html").exists()
    assert "2.7293" in (old_campaign / "landings.csv").read_text()
    assert (old_campaign / "cases.jsonl").read_bytes() == (RELEASE / "campaign_cases.jsonl").read_bytes()


def test_no_landing_may_be_added_to_its_campaign(cli, old_campaign):
    done = cli("campaign", "--landings", 2, "--out", old_campaign)
    assert done.returncode == 2 and "cases.jsonl" in done.stderr
    assert (old_campaign / "cases.jsonl").read_bytes() == (RELEASE / "campaign_cases.jsonl").read_bytes()
