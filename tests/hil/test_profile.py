import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from hil.profiling import cases, patterns
from hil.profiling.machine import describe_machine, read_sensors
from hil.profiling.patterns import KINDS, Pattern, search_costliest
from hil.profiling.timing import Timings, time_frames
from hil.profiling.workloads import Flyover, rendered_ground
from onboard import Config, Pipeline, State
from sim.common.source import Frame
from sim.formats.images import read_image, write_png


@pytest.fixture(scope="module")
def profile(tmp_path_factory):
    import perilune

    out = tmp_path_factory.mktemp("profile")
    words = "profile --mode mt9v034-bin4 --frames 12 --rate 1e6 --paced --search 8 --hold-gc --out".split()
    assert perilune.main([*words, str(out)]) == 0
    return out


def test_a_profile_needs_no_data(profile):
    document = json.loads((profile / "profile.json").read_text())
    [case] = document["cases"]
    assert (case["width"], case["height"], case["frames"], len(case["latencies_ms"])) == (188, 120, 12, 12)
    stages = """image view prediction odometry craters navigation correction rocks inspection terrain hazard site
        report other"""
    assert set(stages.split()) == case["stages_ms"].keys()
    assert case["deadlines_missed"] == 12  # of a microsecond
    assert case["paced"]["delivered"] + case["paced"]["dropped"] == 12
    assert case["found_per_frame"]["craters"] > 5
    assert case["buffers_bytes"]["image.mask"] == 188 * 120 and case["startup_s"] > 0
    assert document["machine"]["vector_instructions"]
    assert read_image(profile / "latency.png").std() > 0
    assert read_image(profile / "costly_188x120_craters.png").shape == (120, 188)


def test_a_users_frames_are_timed_at_their_own_rate(cli, tmp_path):
    for frame in Flyover(rendered_ground(96, 64), 3):
        write_png(tmp_path / f"{frame.index}.png", frame.pixels)
    (tmp_path / "states.csv").write_text("time_s\n0\n0.04\n0.08\n")
    done = cli(
        "profile", tmp_path, "--states", tmp_path / "states.csv", "--sun-azimuth", 250, "--frames", 7, "--buffers"
    )
    assert done.returncode == 0
    assert "96 x 64, 7 frames" in done.stdout and "at 25 Hz" in done.stdout and "image.pyramid" in done.stdout


def test_stages_and_the_yardstick_are_timed_apart():
    pipeline, pixels = Pipeline(Config(64, 64)), np.zeros((64, 64), np.uint8)
    frames = [Frame(0, pixels, State()), Frame(1, None, State()), Frame(2, pixels, State())]
    timings = time_frames(pipeline, frames, clock=itertools.count().__next__)
    assert (timings.frames, timings.yardstick_s, timings.stages_s["image"]) == ([0, 2], [1, 1], [1, 1])
    assert timings.stages_s["craters"] == [sum(name.startswith("craters") for name in pipeline.stages)] * 2
    assert timings.step_s == [len(pipeline.stages) + 1] * 2


def test_the_figures_of_known_times():
    step_s = [n / 1e3 for n in range(1, 201)]
    summary = cases._summary(Timings(list(range(200)), step_s, [0.05] * 200, {"all": step_s}), rate_hz=1 / 0.1505)
    assert summary["step_ms"] == {"median": 100, "p99": 198, "worst": 200}
    assert (summary["deadlines_missed"], summary["slowest_frames"][:2]) == (50, [199, 198])
    assert (summary["yardsticks"], summary["frames_per_s"]) == pytest.approx((2.01, 1 / 0.1005))


def test_the_search_climbs_to_what_costs_most(monkeypatch):
    monkeypatch.setattr(Pattern, "draw", lambda pattern, *_: pattern)
    cost = lambda _, frame: (1 + (frame.pixels.kind == "rocks")) / (1 + abs(frame.pixels.size_px - 17))  # noqa: E731
    monkeypatch.setattr(patterns, "steady_cost_s", cost)
    found = search_costliest(Pipeline(Config(64, 64)), State(), 150)
    worst = next(iter(found))
    assert (worst.kind, round(worst.size_px), len(found)) == ("rocks", 17, len(KINDS))


def test_the_lattice_is_made_of_what_the_core_takes_for_craters():
    pixels = Pattern("craters", 16, 0.5, noise_dn=2).draw(160, 160, 90)
    assert len(Pipeline(Config(160, 160)).step(pixels, State(sun_azimuth_deg=90)).craters) > 40


def test_a_boards_name_clock_and_temperature_are_read(tmp_path):
    assert read_sensors(tmp_path) == {"clock_mhz": None, "temperature_c": None}
    for path, text in {
        "proc/device-tree/model": "Raspberry Pi 4 Model B\0",
        "sys/devices/system/cpu/cpu0/cpufreq/scaling_cur_freq": "600000\n",
        "sys/devices/system/cpu/cpu1/cpufreq/scaling_cur_freq": "1500000\n",
        "sys/class/thermal/thermal_zone0/temp": "61250\n",
        "sys/class/thermal/thermal_zone1/temp": "100000\n",
        "sys/class/thermal/thermal_zone1/type": "PMIC-Die\n",
    }.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    assert describe_machine(tmp_path)["processor"] == "Raspberry Pi 4 Model B"
    assert read_sensors(tmp_path) == {"clock_mhz": 1500, "temperature_c": 61.25}


def test_two_profiles_are_compared(cli, profile, tmp_path):
    document = json.loads((profile / "profile.json").read_text())
    document["cases"][0]["step_ms"]["median"] *= 3
    document["cases"][0]["settings"] = {"craters": {"min_diameter_px": 16}}
    (tmp_path / "b.json").write_text(json.dumps(document), encoding="utf-16")
    done = cli("profile", "--compare", profile, tmp_path / "b.json")
    [line] = [line for line in done.stdout.splitlines() if line.startswith("step median")]
    assert line.endswith("3.00") and "settings differ" in done.stdout


def test_a_profile_of_version_0_1_is_compared_with_a_new_one(cli, profile, tmp_path):
    released = Path(__file__).parents[1] / "released" / "b94347e" / "profile.json"
    document, old = json.loads((profile / "profile.json").read_text()), json.loads(released.read_text())["cases"][0]
    document["cases"][0] |= {key: old[key] for key in ("name", "width", "height")}
    (tmp_path / "b.json").write_text(json.dumps(document))
    done = cli("profile", "--compare", released, tmp_path / "b.json")
    assert done.returncode == 0 and "craters median ms" in done.stdout and "step median ms" in done.stdout
    assert "only one has correction, inspection, odometry, prediction, report, site, terrain" in done.stdout


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ('{"version": 1, "cases": [', "not a whole"),
        ("[]", "not a whole"),
        ('{"version": 1}', "no 'cases'"),
        ('{"version": 2}', "newer"),
        ('{"version": 1, "cases": [], "machine": {"processor": "", "compiled_for": ""}}', "none of the cases"),
    ],
)
def test_a_file_that_is_no_profile_is_refused(cli, profile, tmp_path, text, cause):
    (tmp_path / "b.json").write_text(text)
    done = cli("profile", "--compare", profile, tmp_path / "b.json")
    assert done.returncode == 2 and "b.json" in done.stderr and cause in done.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--mode mt9v043", "did you mean 'mt9v034'"),
        ("--mode 5000x64", "from 64 to 4096"),
        ("--frames 0", "--frames"),
        ("--gsd 1", "describe a SOURCE"),
        ("absent --mode change3", "--mode"),
        ("absent", "absent"),
    ],
)
def test_bad_options_are_refused_and_leave_nothing(cli, tmp_path, words, cause):
    done = cli("profile", *words.split(), "--out", tmp_path / "out")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1) and cause in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_users_file_in_the_way_is_refused_before_anything_is_timed(cli, tmp_path):
    (tmp_path / "latency.png").write_text("mine")
    done = cli("profile", "--out", tmp_path)
    assert (done.returncode, done.stdout) == (2, "") and (tmp_path / "latency.png").read_text() == "mine"
