import contextlib
import dataclasses
import time
from pathlib import Path

import numpy as np
import pytest

from hil.cameras.driver import CameraSettings
from hil.cameras.stream import CameraStream
from hil.cameras.v4l2 import unpack
from hil.faults import DeviceFault, Fault, FaultLog
from hil.rig.meter import frame_rate_hz
from hil.virtual.faults import Injector, parse_injection
from hil.virtual.openmv import H7, H7_PLUS, RT1062, OpenMvTwin
from hil.virtual.sensor import VirtualSensor
from hil.virtual.v4l2 import V4l2Twin

OPENMV, UVC = {"driver": "openmv"}, {"format": "Y10"}
KERNEL = {"format": "Y10", "subdevice": "sensor"}


class Wall:
    """An evenly lit scene."""

    radiance = 0.6

    def look(self):
        radiance = np.float32(self.radiance)
        return lambda: radiance


@pytest.fixture
def connect(tmp_path):
    """connect(kind, *faults, **settings) gives a stream from a twin, its log, and the wall that it looks at."""
    with contextlib.ExitStack() as stack:

        def connect(kind, *faults, model=RT1062, **changes):
            usual = {"width": 160, "height": 120, "fps": 100, "gain": 1.0, "timeout_s": 5}
            settings = CameraSettings(device=str(tmp_path / "camera"), **usual | kind | changes)
            wall, log = Wall(), FaultLog()
            sensor = VirtualSensor(settings.width, settings.height, wall.look)
            injector = Injector(parse_injection(f"camera={fault}") for fault in faults)
            if kind is OPENMV:
                stack.callback(OpenMvTwin(tmp_path / "camera", injector, sensor, model).close)
                stream = CameraStream(settings, log)
            else:
                wall.twin = V4l2Twin(settings, injector, sensor)
                stream = CameraStream(settings, log, wall.twin)
            stack.callback(stream.close)
            return stream, log, wall

        yield connect


def middle(capture):
    return np.median(capture.pixels[50:70, 70:90])


@pytest.mark.parametrize(
    "kind",
    [OPENMV, KERNEL, *({"format": name} for name in ("GREY", "Y10", "Y12", "Y16", "YUYV"))]
    + [{"format": "Y16", "bits": 10}, {"format": "YUYV", "bits": 10}, KERNEL | {"format": "SGRBG10"}],
    ids=str,
)
def test_every_format_gives_the_same_picture(connect, kind):
    stream, _, _ = connect(kind)
    assert middle(stream.read()) == pytest.approx(0.6 * 0.15 * 5 * 255 + 2, abs=2)


def test_all_ten_bits_arrive(connect):
    capture = connect(UVC)[0].read()
    assert capture.bits == 10 and set(np.unique(capture.raw & 3)) == {0, 1, 2, 3}


@pytest.mark.parametrize("kind", [OPENMV, UVC], ids=str)
def test_the_papers_large_mode_works(connect, kind):
    stream, _, _ = connect(kind, width=1280, height=960, fps=45)
    assert stream.read().pixels.shape == (960, 1280) and stream.mode.fps == 45


@pytest.mark.parametrize("kind", [OPENMV, UVC, KERNEL], ids=str)
def test_exposure_and_gain_are_set_and_read_back(connect, kind):
    stream, log, _ = connect(kind)
    before = middle(stream.read())
    stream.expose(1.25, 2.0)
    assert middle(stream.read()) == pytest.approx(before / 2, abs=5)
    assert (stream.mode.exposure_ms, stream.mode.gain) == pytest.approx((1.25, 2.0), abs=0.06)
    with pytest.raises(DeviceFault, match="refused: asked for .* gain 9, but it chose .* gain 4"):
        stream.expose(1.25, 9.0)
    assert middle(stream.read()) == pytest.approx(before / 2, abs=5) and not log.faults


@pytest.mark.parametrize("kind", [OPENMV, UVC], ids=str)
def test_frames_exposed_before_a_change_of_light_are_discarded(connect, kind):
    stream, _, wall = connect(kind, fps=5)
    stream.read()
    wall.radiance = 0.0
    assert middle(stream.read()) > 100, "the twin should hand out a stale frame, as a camera does"
    wall.radiance = 1.0
    stream.discard_stale()
    assert middle(stream.read()) > 180


def test_a_slow_reader_gets_a_fresh_frame_and_a_count_of_those_lost(connect):
    stream, _, _ = connect(UVC)
    stream.read()
    time.sleep(0.2)
    asked_s = time.monotonic()
    capture = stream.read()
    assert capture.host_time_s >= asked_s - 1e-3 and capture.missed >= 15


def test_the_boards_clock_runs_on_when_its_ticks_wrap(connect):
    stream, _, _ = connect(OPENMV)
    assert np.diff([stream.read().time_s for _ in range(30)]) == pytest.approx(0.01)


FAULTS = [
    (OPENMV, "unplug", Fault.UNPLUGGED),
    (OPENMV, "silence", Fault.SILENT),
    (OPENMV, "garbage", Fault.GARBAGE),
    (OPENMV, "short", Fault.SHORT_FRAME),
    (OPENMV, "corrupt", Fault.BAD_CRC),
    (OPENMV, "repeat", Fault.GARBAGE),
    (UVC, "unplug", Fault.UNPLUGGED),
    (UVC, "silence", Fault.SILENT),
    (UVC, "garbage", Fault.GARBAGE),
    (UVC, "short", Fault.SHORT_FRAME),
    (UVC, "corrupt", Fault.GARBAGE),
    (UVC, "repeat", Fault.STALLED),
]


@pytest.mark.parametrize(("kind", "injected", "fault"), FAULTS, ids=str)
def test_a_passing_fault_is_named_and_ridden_out(connect, kind, injected, fault):
    stream, log, _ = connect(kind, f"{injected}@7", timeout_s=0.6)
    captures = [stream.read() for _ in range(5)]
    assert log.faults[0].fault == fault
    assert all(middle(capture) == pytest.approx(117, abs=2) for capture in captures)
    assert (np.diff([capture.time_s for capture in captures]) > 0).all()
    assert sum(capture.missed for capture in captures) >= 1


@pytest.mark.parametrize(("kind", "injected", "fault"), FAULTS[:3] + FAULTS[6:7] + FAULTS[9:10], ids=str)
def test_a_lasting_fault_is_given_up(connect, kind, injected, fault):
    stream, log, _ = connect(kind, f"{injected}@7-", timeout_s=0.6, reconnects=1)
    with pytest.raises(DeviceFault, match="gave up after reconnect 1") as raised:
        for _ in range(10):
            stream.read()
    assert raised.value.fault == fault and len(log.faults) == 1


def test_a_size_that_the_board_lacks_is_refused(connect):
    with pytest.raises(DeviceFault, match="refused: the size must be one of"):
        connect(OPENMV, width=200)


@pytest.mark.parametrize("driver", ["openmv", "v4l2"])
def test_the_real_system_explains_a_path_that_is_no_camera(tmp_path, driver):
    settings = CameraSettings(device=str(tmp_path / "camera"), driver=driver)
    with pytest.raises(DeviceFault, match="camera: missing: .*hil devices"):
        CameraStream(settings, FaultLog())
    Path(settings.device).touch()
    with pytest.raises(DeviceFault, match="camera: refused: not a (serial port|video capture node)"):
        CameraStream(settings, FaultLog())


@pytest.mark.parametrize(("padding", "spare"), [(0, 0), (0, 4096), (32, 0), (512, 0), (32, -32)])
def test_rows_are_found_by_the_kernels_stride_and_not_by_the_buffers_size(padding, spare):
    settings = CameraSettings(device="", width=64, height=64, format="Y10")
    words = np.random.default_rng(0).integers(1024, size=(64, 64), dtype=np.uint16)
    data = np.pad(words.view(np.uint8), ((0, 0), (0, padding)), constant_values=255).tobytes()
    data = (data + bytes(4096))[: len(data) + spare]
    assert np.array_equal(unpack(data, 128 + padding, settings), words)
    with pytest.raises(DeviceFault, match="does not fit 9 bits"):
        unpack(data, 128 + padding, dataclasses.replace(settings, bits=9))


def test_a_raspberry_pis_padded_rows_leave_every_pixel_in_place(connect):
    stream, _, wall = connect(KERNEL, format="GREY", width=752, height=480, fps=60)
    wall.radiance = np.tile(np.arange(752) >= 376, (480, 1))
    stream.discard_stale()
    assert np.array_equal(np.median(stream.read().pixels, axis=0) > 60, wall.radiance[0])


def test_the_sensor_stays_powered_from_the_opening_to_the_closing(connect):
    stream, log, wall = connect(KERNEL, timeout_s=1, reconnects=0)
    stream.expose(2, 1)
    stream.read()
    assert wall.twin.sensor_openings == 1
    stream.close()
    assert wall.twin.sensor_openings == 0


def test_a_colour_sensor_is_named_and_leaves_no_pattern(connect):
    stream, _, wall = connect(KERNEL, format="SGRBG10")
    cells = stream.read().raw[40:80, 60:100].reshape(20, 2, 20, 2)
    assert np.ptp(np.median(cells, axis=(0, 2))) <= 2
    with pytest.raises(DeviceFault, match="asked for format Y10, but it chose 'SGRBG10'"):
        CameraStream(dataclasses.replace(stream.settings, format="Y10"), FaultLog(), wall.twin)


def test_one_saturated_colour_saturates_the_grey():
    words = np.tile(np.array([[1023, 500], [400, 1023]], np.uint16), (32, 32))
    assert (
        unpack(words.tobytes(), 128, CameraSettings(device="", width=64, height=64, format="SGRBG10")) == 1023
    ).all()


def test_an_exposure_that_counts_rows_is_set_in_milliseconds(connect):
    stream, _, _ = connect(UVC, exposure_step_ms=0.0318)
    assert middle(stream.read()) == pytest.approx(117, abs=2)


@pytest.mark.parametrize("model", [H7, dataclasses.replace(H7, crops_to_fit=True)], ids=["refusing", "cropping"])
def test_a_size_that_does_not_fit_an_h7_is_refused_with_one_that_does(connect, model):
    with pytest.raises(DeviceFault, match="refused: .* an H7 takes up to 320 x 240"):
        connect(OPENMV, model=model, width=752, height=480)


def test_an_h7_gives_the_size_that_is_advised(connect):
    assert connect(OPENMV, model=H7, width=320, height=240)[0].read().pixels.shape == (240, 320)


def test_the_rate_that_a_slow_usb_port_allows_is_measured_and_no_other_is_shown(connect):
    stream, _, _ = connect(OPENMV, model=H7_PLUS, width=752, height=480, fps=60)
    assert frame_rate_hz(stream, 2) == pytest.approx(3, abs=0.1) and "60" not in str(stream.mode)
