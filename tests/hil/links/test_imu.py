"""IMU samples in and the estimate out, on each protocol's clock and axes."""

import dataclasses

import pytest
from pymavlink.dialects.v20 import common

from hil.links.ccsds import CcsdsLink
from hil.links.link import Exposure
from hil.links.mavlink import MavlinkLink
from hil.links.measurements import Measurements
from hil.links.mounting import Mounting
from onboard import Config, State
from onboard.link import ReportDecoder, SensorEncoder
from tests.hil.links.wire import Wire
from tests.onboard.made_up_results import ESTIMATE, full_result

EXPOSURE = Exposure(frame=5, time_s=12.5, local_s=101.0)


@pytest.mark.parametrize(("is_live", "their_time_s"), [(False, 12.5), (True, 7000.0)])
def test_packets_are_on_the_guidance_computers_clock_and_the_core_on_the_sources(is_live, their_time_s):
    wire, sensors = Wire(), SensorEncoder()
    link = CcsdsLink(wire, 0.2, is_live)
    link.receive(bytes(sensors.encode_imu((their_time_s + 0.25, 1, 2, 3, 4, 5, 6))), 101.25)
    link.receive(bytes(sensors.encode_range(their_time_s - 3, 40)), 101.25)
    imu, ranges = link.take_samples(EXPOSURE)
    assert (imu.tolist(), ranges.tolist()) == ([[12.75, 1, 2, 3, 4, 5, 6]], [[9.5, 40]])
    assert link.take_samples(EXPOSURE) == (None, None)
    link.send(EXPOSURE, State(), full_result(estimate=dataclasses.replace(ESTIMATE, time_s=12.5)))
    [report] = ReportDecoder().decode(wire.take())
    assert report.estimate == dataclasses.replace(ESTIMATE, time_s=their_time_s)
    assert "1 IMU samples and 1 ranges in" in link.summary()


@pytest.mark.parametrize("takes_imu", [True, False])
def test_an_autopilots_imu_is_asked_for_and_turned_into_the_cameras_axes(takes_imu):
    link = MavlinkLink(Wire(), 0.2, Measurements(True, Config(64, 64), Mounting()), False, True, takes_imu)
    mav = common.MAVLink(None, 7, 1)
    answers = mav.parse_buffer(link.receive(mav.heartbeat_encode(2, 12, 0, 0, 4).pack(mav), 100))
    streams = [answer.param1 for answer in answers if answer.get_type() == "COMMAND_LONG"]
    assert (common.MAVLINK_MSG_ID_HIGHRES_IMU in streams) == takes_imu
    for imu_id in (0, 1):
        # Speeding up ahead and rolling to the right.
        message = mav.highres_imu_encode(3_000_000, 1, 0, -9.75, 0.5, 0, 0, *[0] * 7, 63, imu_id)
        link.receive(message.pack(mav), 101.25)
    imu, _ = link.take_samples(EXPOSURE)
    expected = [pytest.approx([12.75, 0, -0.5, 0, 0, -1, -9.75])]  # The nose is at the top of the image.
    assert imu.tolist() == expected if takes_imu else imu is None
