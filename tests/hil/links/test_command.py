"""`hil link` against programs on the other end of a loopback socket or a pseudo-terminal."""

import contextlib
import json
import os
import pty
import socket
import subprocess
import sys
import threading
import time
import tty
from pathlib import Path

import numpy as np
import pytest
from pymavlink.dialects.v20 import common

from hil.links.ports import open_port
from hil.profiling.workloads import Flyover, rendered_ground
from onboard import Config, State
from onboard.link import ReportDecoder, SensorEncoder, StateEncoder
from sim.formats.recording import Recording
from sim.run.core_setup import CoreSetup
from sim.scenario.descent import Descent

ROOT = Path(__file__).parents[3]
WAIT_S = 60


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    path, source = tmp_path_factory.mktemp("link") / "flyover.rec", Flyover(rendered_ground(320, 240), 12)
    with CoreSetup(Config(320, 240, camera=source.camera), site_map=source.site_map).recorder(path, source) as writer:
        for frame in source:
            writer.write(frame)
    return path


@pytest.fixture
def listener():
    with socket.socket(type=socket.SOCK_DGRAM) as line:
        line.bind(("127.0.0.1", 0))
        line.setblocking(False)
        yield line


def address(line):
    return f"udpout:127.0.0.1:{line.getsockname()[1]}"


def drained(read):
    data = b""
    with contextlib.suppress(BlockingIOError):
        while True:
            data += read(4096)
    return data


@contextlib.contextmanager
def terminal_that_repeats(message):
    """A pseudo-terminal whose other end keeps saying `message(n)`. Yields that end, and the device's name."""
    far, near = pty.openpty()
    tty.setraw(near)
    os.set_blocking(far, False)
    stop = threading.Event()

    def repeat():
        for n in range(100 * WAIT_S):
            with contextlib.suppress(BlockingIOError):
                os.write(far, message(n))
            if stop.wait(0.02):
                return

    thread = threading.Thread(target=repeat)
    thread.start()
    try:
        yield far, os.ttyname(near)
    finally:
        stop.set()
        thread.join()
        os.close(far)
        os.close(near)


def results_in(folder):
    return [json.loads(line) for line in (folder / "frames.jsonl").read_text().splitlines()]


def test_the_example_guidance_program_steers_and_sends_priors(cli, recording):
    command = [sys.executable, ROOT / "examples" / "guidance.py", "--port", "0", "--silence", "1"]
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as guidance:
        try:
            done = cli("hil", "link", recording, "--to", f"udpout:127.0.0.1:{guidance.stdout.readline().split()[-1]}")
            said = guidance.communicate(timeout=WAIT_S)[0]
        finally:
            guidance.kill()
    assert done.returncode == 0 and " 0 unsent" in done.stderr and "; 0 states in" not in done.stderr
    assert "frame 11 at 1.100 s" in said and "m/s east" in said and "lost=0, damaged=0" in said


def test_imu_samples_come_in_and_estimates_go_out(cli, recording):
    encoder = SensorEncoder()

    def hovering(_):
        return b"".join(bytes(encoder.encode_imu((k / 10, 0, 0, 0, 0, 0, -1.62))) for k in range(12))

    with terminal_that_repeats(hovering) as (far, device):
        done = cli("hil", "link", recording, "--to", device, "--wait", WAIT_S, "--frames", "0:2", "--baud", 921600)
        last = ReportDecoder().decode(drained(lambda size: os.read(far, size)))[-1]
    assert done.returncode == 0 and " IMU samples" in done.stderr
    assert last.estimate.time_s == last.time_s and last.estimate.up_m == pytest.approx(32, abs=1)


def test_a_recording_of_the_link_replays_to_the_same_estimates(cli, recording, tmp_path):
    encoder, record, live, replayed = SensorEncoder(), tmp_path / "linked.rec", tmp_path / "live", tmp_path / "replayed"

    def hovering(_):
        imu = b"".join(bytes(encoder.encode_imu((k / 10, 0, 0, 0, 0, 0, -1.62))) for k in range(6))
        return imu + encoder.encode_range(0.25, 32.5)

    with terminal_that_repeats(hovering) as (_, device):
        options = "--wait", WAIT_S, "--frames", ":5", "--out", live, "--record", record
        assert cli("hil", "link", recording, "--to", device, *options).returncode == 0
    assert cli("replay", record, "--out", replayed).returncode == 0
    assert results_in(live)[-1]["estimate"] is not None and results_in(replayed) == results_in(live)
    ranges = np.concatenate([frame.ranges for frame in Recording(record) if frame.ranges is not None])
    assert (ranges == (0.25, 32.5)).all()


def test_states_come_in_over_a_noisy_serial_line_and_are_recorded(cli, recording, tmp_path):
    encoder, record = StateEncoder(), tmp_path / "linked.rec"
    with terminal_that_repeats(lambda _: b"noise" + encoder.encode(State(altitude_m=33))) as (far, device):
        options = (
            "--wait",
            WAIT_S,
            "--max-age",
            WAIT_S,
            "--frames",
            "2:6",
            "--out",
            tmp_path / "out",
            "--record",
            record,
        )
        assert cli("hil", "link", recording, "--to", device, *options).returncode == 0
        reports = ReportDecoder().decode(drained(lambda count: os.read(far, count)))
    assert reports[-1].frame == 5 and all((r.time_s, r.altitude_m) == (r.frame / 10, 33) for r in reports)
    written = [result["frame"] for result in results_in(tmp_path / "out")]
    recorded = [(frame.index, frame.state.altitude_m) for frame in Recording(record) if frame.pixels is not None]
    assert recorded == [(report.frame, 33) for report in reports] and written == [report.frame for report in reports]


@pytest.mark.parametrize(("protocol", "frame"), [("px4", 1), ("ardupilot", 20)])
def test_an_autopilot_gets_odometry_stamped_at_the_exposure(cli, recording, protocol, frame):
    mav = common.MAVLink(None, 1, 1)
    with terminal_that_repeats(lambda n: mav.attitude_encode(20 * n, 0, 0, 0, 0, 0, 0).pack(mav)) as (far, device):
        options = "--protocol", protocol, "--wait", WAIT_S, "--max-age", WAIT_S, "--frames", ":9"
        assert cli("hil", "link", recording, "--to", device, *options).returncode == 0
        messages = common.MAVLink(None).parse_buffer(drained(lambda count: os.read(far, count)))
    last = [message for message in messages if message.get_type() == "ODOMETRY"][-1]
    assert (last.time_usec, last.frame_id) == (800_000, frame)
    assert (last.x, last.y, last.z) == pytest.approx((2, 0, -32), abs=0.2)  # a quarter of the way round


def test_the_filter_runs_on_an_autopilots_imu(cli, recording, tmp_path):
    mav, boot_s = common.MAVLink(None, 1, 1), time.monotonic()
    record, live, replayed = tmp_path / "linked.rec", tmp_path / "live", tmp_path / "replayed"

    def level_and_pushed_ahead(_):
        time_us = round((time.monotonic() - boot_s) * 1e6)
        imu = mav.highres_imu_encode(time_us, 0.125, 0, -1.62, 0, 0, 0, *[0] * 7, 63)
        messages = imu, mav.attitude_encode(time_us // 1000, 0, 0, 0, 0, 0, 0), mav.heartbeat_encode(2, 12, 0, 0, 4)
        return b"".join(message.pack(mav) for message in messages)

    with terminal_that_repeats(level_and_pushed_ahead) as (far, device):
        autopilot = "--protocol", "px4", "--autopilot-imu", "--mount-offset", 0.5, 0, 0.25, "--max-age", WAIT_S
        options = "--wait", WAIT_S, "--frames", ":5", "--out", live, "--record", record
        done = cli("hil", "link", recording, "--to", device, *autopilot, *options)
        mav.robust_parsing = True  # A full line cuts a message short.
        messages = mav.parse_buffer(drained(lambda count: os.read(far, count)))
    assert done.returncode == 0 and "expects the Moon's gravity" in done.stderr and " IMU samples, " in done.stderr
    assert common.MAVLINK_MSG_ID_HIGHRES_IMU in [each.param1 for each in messages if each.get_type() == "COMMAND_LONG"]
    assert results_in(live)[-1]["estimate"]["up_m"] == pytest.approx(32, abs=1)

    # In the camera's axes, ahead is -y, and the body's origin lies behind and above it.
    imu = np.concatenate([frame.imu for frame in Recording(record) if frame.imu is not None])
    assert np.allclose(imu[:, 1:], (0, 0, 0, 0, -0.125, -1.62))
    assert Recording(record).settings["filter"] == pytest.approx({"imu_y_m": 0.5, "imu_z_m": -0.25})
    assert cli("replay", record, "--out", replayed).returncode == 0 and results_in(replayed) == results_in(live)


def test_a_scenario_is_rendered_as_it_is_sent(cli, listener, tmp_path):
    scenario = tmp_path / "hover.toml"
    scenario.write_text(
        "path = [{time_s = 0, altitude_m = 40}, {time_s = 1}]\n[camera]\nwidth = 96\nheight = 64\nrate_hz = 10\n"
    )
    done = cli("hil", "link", scenario, "--to", address(listener), "--frames", ":3", "--altitude", 41)
    last = ReportDecoder().decode(drained(listener.recv))[-1]
    assert (done.returncode, last.frame, last.time_s, last.altitude_m) == (0, 2, 0.2, 41)


def test_a_scenario_that_renders_slower_than_its_rate_is_not_rendered_whole(cli, listener, tmp_path, monkeypatch):
    scenario, rendered, shoot = tmp_path / "hover.toml", [], Descent.shoot
    scenario.write_text(
        "path = [{time_s = 0, altitude_m = 40}, {time_s = 1}]\n[camera]\nwidth = 96\nheight = 64\nrate_hz = 50\n"
    )
    monkeypatch.setattr(Descent, "shoot", lambda self, n: (rendered.append(n), time.sleep(0.1), shoot(self, n))[-1])
    done = cli("hil", "link", scenario, "--to", address(listener), "--frames", ":50")
    frames = [report.frame for report in ReportDecoder().decode(drained(listener.recv))]
    assert len(rendered) <= 15 and frames[-1] == 49 and f"{50 - len(frames)} dropped as stale" in done.stderr


def test_the_virtual_rigs_camera_runs_live(cli, listener):
    done = cli("hil", "link", "virtual", "--to", address(listener), "--frames", ":3")
    last = ReportDecoder().decode(drained(listener.recv))[-1]
    assert (done.returncode, last.frame) == (0, 2) and last.craters > 0


def test_a_listening_port_answers_whoever_spoke(listener):
    with socket.socket(type=socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        place = spare.getsockname()
    with contextlib.closing(open_port(f"udpin:127.0.0.1:{place[1]}", 0)) as port:
        assert not port.write(b"to nobody")
        listener.sendto(b"hello", place)
        assert port.read(WAIT_S) == b"hello" and port.write(b"answer")
    listener.settimeout(WAIT_S)
    assert listener.recv(99) == b"answer"


def test_a_full_serial_line_drops_instead_of_waiting():
    with terminal_that_repeats(lambda _: b"") as (_, device), contextlib.closing(open_port(device, 115200)) as port:
        assert [port.write(bytes(300)) for _ in range(1000)][::999] == [True, False]


def test_a_users_file_in_the_way_is_refused_before_the_other_end_is_waited_for(cli, recording, listener, tmp_path):
    (tmp_path / "craters.csv").write_text("mine")
    for option in (["--out", tmp_path], ["--record", tmp_path / "craters.csv"]):
        done = cli("hil", "link", recording, "--to", address(listener), "--wait", 0.1, *option)
        assert (done.returncode, done.stderr.count("\n")) == (2, 1) and "craters.csv" in done.stderr
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_silence_is_reported(cli, recording, listener):
    done = cli("hil", "link", recording, "--to", address(listener), "--wait", 0.1)
    assert done.returncode == 2 and "nothing was heard in 0.1 s" in done.stderr


def test_a_missing_pymavlink_is_explained(cli, recording, listener, monkeypatch):
    monkeypatch.setitem(sys.modules, "pymavlink.dialects.v20.common", None)
    done = cli("hil", "link", recording, "--to", address(listener), "--protocol", "px4")
    assert done.returncode == 2 and '".[mavlink]"' in done.stderr


def test_bad_options_are_refused_in_one_line(cli, recording, listener, tmp_path):
    for options, cause in (
        (["--to", tmp_path / "absent"], "absent: cannot open"),
        (["--to", f"tcp:127.0.0.1:{listener.getsockname()[1]}"], "expected a serial device"),
        (["--to", "udpout:127.0.0.1"], "expected HOST:PORT"),
        (["--to", address(listener).replace("udpout", "udpin")], "already in use"),
        (["--to", address(listener), "--provisional"], "only for --protocol"),
        (["--to", address(listener), "--record", recording], recording.name),
    ):
        done = cli("hil", "link", recording, *options)
        assert (done.returncode, done.stderr.count("\n")) == (2, 1) and cause in done.stderr
