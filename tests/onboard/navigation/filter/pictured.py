"""Descents over a picture of the ground, through the whole pipeline."""

import dataclasses

import numpy as np

from benchmarks.flights import view_of_picture
from onboard import Config, Pipeline
from sim.formats.rasters import raster_from_array
from sim.mapping.landmarks import map_image
from tests.onboard.navigation.filter.made_up import Flight

GSD_M, BLIND_S = 0.5, (6, 11)


def descent(seed):
    """From 230 m to 110 m in 20 s, on any heading, across the middle of the map."""
    rng = np.random.default_rng(seed)
    heading = np.exp(2j * np.pi * rng.random()) * rng.uniform(3, 8)
    level_m_s = np.array([heading.real, heading.imag])
    start_m, velocity_m_s = (*(-8 * level_m_s), 230.0), (*level_m_s, -8.0)
    return Flight(start_m, velocity_m_s, (*(-level_m_s / 40), 0.2), tilt_deg=rng.uniform(-12, 12))


def picture_viewer(picture, camera, sensors):
    def view(time_s):
        flight = sensors.flight
        attitude = flight.attitude(time_s).as_quat(scalar_first=True)
        pixels = view_of_picture(picture, GSD_M, camera, flight.position_m(time_s), attitude)
        return sensors.rng.normal(pixels, 1.5).round().clip(0, 255).astype(np.uint8)

    return view


def pipeline_over(picture, sun_azimuth_deg, camera, heights=None):
    landmarks = map_image(raster_from_array(picture, GSD_M), sun_azimuth_deg, None, heights)
    return Pipeline(Config(camera.width, camera.height, camera=camera), landmarks=landmarks)


def fly_pipeline(pipeline, sensors, view, sun_azimuth_deg, duration_s=20, has_altimeter=False, rate_hz=2):
    """Yields each result. Only the first frame has an attitude, the IMU runs at 100 Hz, and 5 s of frames are black."""
    pipeline.reset()
    samples, fed = sensors.imu(duration_s), 0
    for k in range(rate_hz * duration_s + 1):
        time_s, due = k / rate_hz, -(-100 * k // rate_hz) + 1
        state = sensors.state(time_s, attitude=k == 0, altitude=has_altimeter)
        pipeline.feed_imu(samples[fed:due])
        fed = due
        is_blind = BLIND_S[0] < time_s <= BLIND_S[1]
        pixels = np.zeros((pipeline.config.height, pipeline.config.width), np.uint8) if is_blind else view(time_s)
        yield pipeline.step(pixels, dataclasses.replace(state, sun_azimuth_deg=sun_azimuth_deg))
