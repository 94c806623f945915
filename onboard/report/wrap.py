"""A step's records as a `Result`."""

import math
from typing import NamedTuple

import numpy as np

from onboard.hazard.outputs import Pictures, Site, Slope
from onboard.navigation.filter.outputs import Estimate
from onboard.navigation.outputs import Fix, Matrix, Navigation, Velocity
from onboard.report.outputs import FrameReport
from onboard.report.reader import reader
from onboard.report.terrain import Terrain
from onboard.result import Result
from onboard.status import status_names_of
from onboard.terrain.outputs import TerrainMap


class Outputs(NamedTuple):
    """The outputs that a caller reads."""

    report: FrameReport
    rocks: np.ndarray
    navigation: Navigation
    estimate: np.ndarray
    terrain: TerrainMap
    pictures: Pictures


class ResultWrapper:
    def __init__(self, outputs: Outputs) -> None:
        report, self._rocks, self._pictures = outputs.report, outputs.rocks, outputs.pictures
        self._craters, self._summary, self._slope = report.craters, reader(report.summary), reader(report.slope)
        self._sites = [reader(report.sites[place:]) for place in range(len(report.sites))]
        self._fix, self._velocity = FixWrapper(outputs.navigation.fix), VelocityWrapper(outputs.navigation.velocity)
        self._terrain = TerrainWrapper(outputs.terrain, report.extent)
        self._estimate = EstimateWrapper(outputs.estimate)

    def __call__(self) -> Result:
        time_s, altitude_m, azimuth_deg, confidence, abundance, *status, craters, rocks, sites, _ = self._summary()
        *angles_deg, has_slope = self._slope()
        alternates = tuple([_site(read()) for read in self._sites[1:sites]])
        return Result(
            _known(time_s), status_names_of(status), _known(altitude_m), _known(azimuth_deg), _known(confidence),
            self._craters[:craters], self._rocks[:rocks], self._pictures.reasons, self._pictures.landable,
            _site(self._sites[0](), alternates) if sites else None, Slope(*angles_deg) if has_slope else None,
            _known(abundance), self._fix(), self._velocity(), self._terrain(), self._estimate(),
        )  # fmt: skip


class FixWrapper:
    def __init__(self, records: np.ndarray) -> None:
        # Together they would be 20 numbers, and Python 3.11 hoards 2,000 tuples of that length.
        self._position = reader(records, "position_m covariance_m2 is_valid")
        self._rest = reader(records, "attitude altitude_m residual_px matches")

    def __call__(self) -> Fix | None:
        east_m, north_m, up_m, *covariance_m2, is_valid = self._position()
        if not is_valid:
            return None
        qw, qx, qy, qz, altitude_m, residual_px, matches = self._rest()
        return Fix(east_m, north_m, up_m, _matrix(covariance_m2), matches, residual_px, (qw, qx, qy, qz), altitude_m)


class VelocityWrapper:
    def __init__(self, records: np.ndarray) -> None:
        self._read = reader(records)

    def __call__(self) -> Velocity | None:
        east, north, up, *covariance, interval_s, features, is_valid = self._read()
        return Velocity(east, north, up, _matrix(covariance), features, interval_s) if is_valid else None


class EstimateWrapper:
    def __init__(self, records: np.ndarray) -> None:
        self._position = reader(records, "time_s position_m covariance_m2 is_valid")
        self._velocity = reader(records, "velocity_m_s velocity_covariance_m2_s2")
        self._attitude = reader(records, "attitude attitude_sigma_deg altitude_m resets")
        self._gyro, self._accelerometer = reader(records, "gyro_bias_rad_s"), reader(records, "accelerometer_bias_m_s2")

    def __call__(self) -> Estimate | None:
        time_s, east_m, north_m, up_m, *covariance_m2, is_valid = self._position()
        if not is_valid:
            return None
        east_m_s, north_m_s, up_m_s, *covariance_m2_s2 = self._velocity()
        qw, qx, qy, qz, attitude_sigma_deg, altitude_m, resets = self._attitude()
        return Estimate(
            time_s, east_m, north_m, up_m, _matrix(covariance_m2), east_m_s, north_m_s, up_m_s,
            _matrix(covariance_m2_s2), qw, qx, qy, qz, attitude_sigma_deg, _known(altitude_m), self._gyro(),
            self._accelerometer(), resets,
        )  # fmt: skip


class TerrainWrapper:
    def __init__(self, terrain: TerrainMap, extents: np.ndarray) -> None:
        self._layers = terrain.ground, terrain.relief, terrain.bump, terrain.variance
        self._extent, self._grid = reader(extents), reader(terrain.grid, "mapped up_below")

    def __call__(self) -> Terrain | None:
        cell_m, offset_west_m, offset_north_m, west_m, north_m, is_valid, is_measured, _, _ = self._extent()
        if not is_valid:
            return None
        top, bottom, left, right, up_below = self._grid()
        west_m, north_m, zero_cells = _known(west_m), _known(north_m), up_below if is_measured else 0.0
        layers = [layer[top:bottom, left:right] for layer in self._layers]
        return Terrain(cell_m, offset_west_m, offset_north_m, west_m, north_m, is_measured, zero_cells, *layers)


def _site(row: tuple, alternates: tuple[Site, ...] = ()) -> Site:
    x_px, y_px, *numbers, provisional = row
    clearance_m, offset_east_m, offset_north_m, east_m, north_m, chance = map(_known, numbers)
    return Site(
        x_px, y_px, provisional, clearance_m, offset_east_m, offset_north_m, east_m, north_m, alternates, chance
    )


def _matrix(values: list[float]) -> Matrix:
    return tuple(values[:3]), tuple(values[3:6]), tuple(values[6:])


def _known(value: float) -> float | None:
    return None if math.isnan(value) else value
