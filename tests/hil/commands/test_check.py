import json

import pytest
from serial.tools.list_ports_common import ListPortInfo

from hil import attached
from hil.rig.diagnostics import check_devices
from hil.rig.settings import read_rig
from tests.hil.rigs import ports_of, shining, twins_of, write_rig


def verdicts(done):
    return {line[7:23].strip(): line[:7].strip() for line in done.stdout.splitlines()}


def test_a_sound_rig_passes_and_is_left_dark(cli, tmp_path):
    with twins_of(tmp_path / "twins.toml") as twins:
        done = cli("hil", "check", write_rig(tmp_path / "rig.toml", **ports_of(twins)))
        assert shining(twins) == {"left": 0, "right": 0}
    assert done.returncode == 0 and "KORAD" in done.stdout and "firmware 1.44" in done.stdout
    assert (
        verdicts(done).items()
        >= {"camera": "ok", "exposure": "ok", "lamp left": "ok", "calibrate lens": "note"}.items()
    )


def test_every_missing_device_is_explained(cli, tmp_path):
    done = cli("hil", "check", write_rig(tmp_path / "rig.toml"))
    assert done.returncode == 1 and done.stdout.count("missing: no such device") == 3


def test_a_lamp_on_another_channel_is_seen_not_to_light(cli, tmp_path):
    with twins_of(tmp_path / "twins.toml") as twins:
        ports = ports_of(twins)
        ports["left"]["channel"] = 2
        done = cli("hil", "check", write_rig(tmp_path / "rig.toml", **ports))
    assert done.returncode == 1 and "check its power and channel" in done.stdout
    assert (verdicts(done)["lamp left"], verdicts(done)["lamp right"]) == ("FAILED", "ok")


def test_a_poor_exposure_is_noted(cli, tmp_path):
    done = cli("hil", "check", write_rig(tmp_path / "rig.toml", camera={"exposure_ms": 30}), "--virtual")
    assert done.returncode == 0 and "shorten the exposure" in done.stdout


@pytest.mark.parametrize(
    ("declared_ms", "true_ms", "verdict", "said"),
    [
        (0.1, 0.1, "ok", "at a quarter of it"),
        (0.1, 0.0318, "FAILED", "set exposure_step_ms = 0.0318"),
        (0.0318, 0.0318, "ok", "at a quarter of it"),
        (0.1, None, "FAILED", "ignores the setting"),
    ],
)
def test_exposure_is_confirmed_by_its_effect_and_not_by_its_read_back(tmp_path, declared_ms, true_ms, verdict, said):
    camera = {"driver": "v4l2", "exposure_step_ms": declared_ms, "width": 160, "height": 120, "exposure_ms": 8}
    with twins_of(tmp_path / "rig.toml", camera=camera) as twins:
        twins.wiring.system.exposure_step_ms, twins.sensor.exposure_ms = true_ms, 5
        found = {finding.subject: finding for finding in check_devices(twins.wiring, None)}
    assert (found["camera"].verdict, found["exposure"].verdict) == ("ok", verdict) and said in found["exposure"].detail


@pytest.mark.parametrize(
    ("exposure_ms", "step_ms", "verdict"), [(0.02, 0.1, "note"), (8, 8, "note"), (8, 4, "note"), (9, 3, "ok")]
)
def test_a_coarse_exposure_control_is_not_blamed_for_its_rounding(tmp_path, exposure_ms, step_ms, verdict):
    camera = {"driver": "v4l2", "exposure_step_ms": step_ms, "width": 160, "height": 120, "exposure_ms": exposure_ms}
    with twins_of(tmp_path / "rig.toml", camera=camera) as twins:
        (found,) = (finding for finding in check_devices(twins.wiring, None) if finding.subject == "exposure")
    assert found.verdict == verdict and "linear" not in found.detail


def test_a_camera_slower_than_was_asked_is_noted(cli, tmp_path):
    done = cli("hil", "check", write_rig(tmp_path / "rig.toml", camera={"exposure_ms": 20}), "--virtual")
    assert verdicts(done)["camera"] == "note" and "came at 50.0 a second, not the 100 asked for" in done.stdout


def test_a_camera_that_fails_midway_is_not_blamed_on_the_lamps(cli, tmp_path):
    done = cli("hil", "check", write_rig(tmp_path / "rig.toml"), "--virtual", "--fault", "camera=unplug@17-")
    assert done.returncode == 1
    assert (verdicts(done)["camera"], verdicts(done)["lamp left"]) == ("FAILED", "ok")


def test_devices_are_listed_with_a_guess(cli, monkeypatch, tmp_path):
    port = ListPortInfo(str(tmp_path / "ttyUSB0"))
    port.vid, port.pid, port.product = 0x0403, 0x6001, "DMX USB PRO"
    monkeypatch.setattr("serial.tools.list_ports.comports", lambda: [port])
    assert (
        'DMX USB PRO; USB 0403:6001; an FTDI chip, as in the DMX USB Pro: driver = "dmx"'
        in cli("hil", "devices").stdout
    )
    assert json.loads(cli("hil", "devices", "--json").stdout)[-1]["path"] == port.device


def test_cameras_are_listed_with_the_names_that_survive_replugging(tmp_path):
    (tmp_path / "dev/v4l/by-id").mkdir(parents=True)
    for node, name in (("video0", "Grey camera"), ("v4l-subdev1", "mt9v032 1-005c")):
        (tmp_path / "sys/class/video4linux" / node).mkdir(parents=True)
        (tmp_path / "sys/class/video4linux" / node / "name").write_text(name + "\n")
        (tmp_path / "dev" / node).touch()
    (tmp_path / "dev/v4l/by-id/usb-grey").symlink_to("../../video0")
    camera, sensor = attached.cameras(tmp_path)
    assert (camera.description, sensor.kind) == ("Grey camera", "subdevice")
    assert camera.stable_path.endswith("usb-grey") and sensor.stable_path is None


def test_init_writes_a_rig_file_once(cli, tmp_path):
    assert cli("hil", "init", tmp_path / "rig.toml").returncode == 0
    assert len(read_rig(tmp_path / "rig.toml").table.craters) == 8
    assert cli("hil", "init", tmp_path / "rig.toml").returncode == 2
