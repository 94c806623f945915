"""A source as the bytes that perilune_stream reads, with the reports that Python gives for them."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from onboard import Pipeline, State
from onboard.link import ImuSample, InputDecoder, ReportEncoder, SensorEncoder, StateEncoder
from sim.common.source import Frame

FLIGHT, EXPECTED = "flight.stream", "expected.packets"


def write_flight(folder: Path, frames: Iterable[Frame], pipeline: Pipeline) -> None:
    """The stream has no way to say that a frame was lost, so such a frame goes as a black one."""
    sensors, states, decoder, reports = SensorEncoder(), StateEncoder(), InputDecoder(), ReportEncoder()
    black = np.zeros((pipeline.config.height, pipeline.config.width), np.uint8)
    with open(folder / FLIGHT, "wb") as flight, open(folder / EXPECTED, "wb") as expected:
        for number, frame in enumerate(frames):
            samples, ranges = (() if rows is None else rows.tolist() for rows in (frame.imu, frame.ranges))
            packets = b"".join([bytes(sensors.encode_imu(sample)) for sample in samples])
            packets += b"".join([bytes(sensors.encode_range(*row)) for row in ranges]) + states.encode(frame.state)
            pixels = black if frame.pixels is None else frame.pixels
            flight.write(packets + pixels.tobytes())
            for message in decoder.decode(packets):  # Packets round the samples, so Python takes them from there too.
                if isinstance(message, State):
                    expected.write(reports.encode(number, pipeline.step(pixels, message)))
                elif isinstance(message, ImuSample):
                    pipeline.feed_imu(message)
                else:
                    pipeline.feed_range(*message)
