"""perilune_stream against Python, byte for byte."""

import dataclasses
import json
import math
import subprocess

import numpy as np
import pytest

from hil.export.library import target_named, write_library
from hil.export.stream import EXPECTED, FLIGHT, write_flight
from onboard import Pipeline
from onboard.link import EstimateEncoder, ImuSample, InputDecoder, ReportDecoder, ReportEncoder, SensorEncoder
from onboard.link.messages import STATE
from onboard.pipeline import build_core
from sim.common.source import Frame
from sim.sources import open_source
from tests.onboard.flights import eventful, fast_flyover, flyover, parts_of


def stream(folder, *words, data=None):
    data = (folder / FLIGHT).read_bytes() if data is None else data
    return subprocess.run([folder / "perilune_stream", *words], input=data, capture_output=True, timeout=100)


@pytest.mark.parametrize("threads", ["1", "2"])
def test_a_descents_packets_are_pythons(library, threads):
    done = stream(library, "--threads", threads)
    assert (done.returncode, done.stderr) == (0, b"")
    assert done.stdout == (library / EXPECTED).read_bytes()
    reports = ReportDecoder().decode(done.stdout)
    assert [report.frame for report in reports] == list(range(12))
    assert reports[-1].may_land and reports[-1].fix and reports[-1].velocity


def test_the_filters_packets_are_pythons(library, recording, pipeline_for):
    pipeline, expected = pipeline_for(recording), b""
    sensors, estimates, reports = SensorEncoder(), EstimateEncoder(), ReportEncoder()
    for frame in (source := open_source(recording)):
        for message in InputDecoder().decode(b"".join(bytes(sensors.encode_imu(row)) for row in frame.imu.tolist())):
            assert isinstance(message, ImuSample)
            pipeline.feed_imu(message)
        for time_s, range_m in () if frame.ranges is None else frame.ranges:
            pipeline.feed_range(time_s, float(np.float32(range_m)))
        pixels = np.zeros((source.height, source.width), np.uint8) if frame.pixels is None else frame.pixels
        result = pipeline.step(pixels, frame.state)
        expected += estimates.encode(frame.index, result) + reports.encode(frame.index, result)
    assert result.estimate and stream(library, "--estimates").stdout == expected


@pytest.mark.parametrize("name", ["bare", "everything", "paper"])
def test_so_are_those_of_bad_frames_and_states(tmp_path, make, name):
    camera, landmarks, frames = flyover()
    steps, (config, parts) = eventful(frames) + fast_flyover(), parts_of(name, camera, landmarks)
    wrong = {"qw": math.nan}, {"altitude_m": -math.inf}, {"time_s": 1e300}, {"east_m": None}, {"gsd_m": 1e7}
    steps += [(pixels, dataclasses.replace(state, **one)) for (pixels, state), one in zip(frames, wrong, strict=False)]
    write_library(tmp_path, build_core(config, **parts), config, target_named("native"), {"name": name}, 10)
    write_flight(tmp_path, [Frame(n, *step) for n, step in enumerate(steps)], Pipeline(config, **parts))
    make(tmp_path, "perilune_stream", "CFLAGS=-O0")
    expected = (tmp_path / EXPECTED).read_bytes()
    assert stream(tmp_path).stdout == stream(tmp_path, "--threads", "2").stdout == expected
    assert len({report.status for report in ReportDecoder().decode(expected)}) > 8


def test_each_report_comes_before_the_next_frame_is_sent(library):
    with subprocess.Popen([library / "perilune_stream"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as program:
        program.stdin.write(first_frame(library))
        program.stdin.flush()
        assert program.stdout.read(303) == (library / EXPECTED).read_bytes()[:303]


def first_frame(library):
    data = (library / FLIGHT).read_bytes()
    return data[: data.index(bytes.fromhex("1ACFFC1D1120")) + STATE.size + 288 * 224]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda frame: frame[:-1], b"it ends inside the frame"),
        (lambda frame: frame[:3], b"it ends inside a packet"),
        (lambda frame: frame[:20], b"it ends inside a packet"),
        (lambda frame: frame[1:], b"no state packet begins here"),
        (lambda frame: frame[:20] + bytes([frame[20] ^ 1]) + frame[21:], b"damaged"),
    ],
)
def test_a_bad_stream_is_refused_after_the_good_frames_reports(library, spoil, cause):
    done = stream(library, data=first_frame(library) + spoil(first_frame(library)))
    assert done.returncode == 2 and done.stdout == (library / EXPECTED).read_bytes()[:303]
    assert done.stderr.count(b"\n") == 1 and b"standard input, frame 1: " in done.stderr and cause in done.stderr


def test_no_frames_give_no_reports(library):
    done = stream(library, data=b"")
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")


@pytest.mark.parametrize("words", [["--threads", "3"], ["--threads"], ["--rate", "nan"], ["--profile"], ["frames.bin"]])
def test_a_bad_option_is_named(library, words):
    done = stream(library, *words, data=b"")
    assert done.returncode == 2 and done.stderr.startswith(f"perilune_stream: {words[0]}: ".encode())


def test_its_profile_compares_with_pythons(library, recording, cli, tmp_path):
    assert stream(library, "--profile", tmp_path / "c.json").stdout == (library / EXPECTED).read_bytes()
    [case] = json.loads((tmp_path / "c.json").read_text())["cases"]
    assert len(case["latencies_ms"]) == case["frames"] == 12 and case["rate_hz"] == 2
    assert cli("profile", recording, "--frames", 3, "--out", tmp_path / "python").returncode == 0
    done = cli("profile", "--compare", tmp_path / "python", tmp_path / "c.json")
    assert done.returncode == 0 and "as a C library" in done.stdout
    assert all(row in done.stdout for row in ("craters median ms", "step worst ms", "resident MB", "start-up s"))
    assert "differ" not in done.stdout and "one profile only" not in done.stdout


def test_a_profile_that_cannot_be_written_is_refused_before_the_work(library, tmp_path):
    done = stream(library, "--profile", tmp_path / "absent" / "profile.json")
    assert (done.returncode, done.stdout) == (2, b"") and b"absent/profile.json: No such file" in done.stderr
