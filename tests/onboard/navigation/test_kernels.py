"""The kernels against plain references."""

import itertools

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from onboard.memory import Memory
from onboard.navigation import tunables
from onboard.navigation.attitude import quaternion_of
from onboard.navigation.matching import build_matcher
from onboard.navigation.mixture import build_mixture, weigh_cases
from onboard.navigation.observations import OBSERVATION
from onboard.navigation.pose import DISTORTION, SHIFT, SLOPE, TURN, UNKNOWNS, build_pose, collect_pairs, fit_pose
from onboard.navigation.spatial_hash import POINT, build_spatial_hash, file_points, gather, octave_of
from onboard.navigation.triangles import build_triangles, file_triangles
from onboard.navigation.tunables import SIZE_RATIO
from onboard.navigation.warp import backward, fit_warp, forward, start_warp
from tests.onboard.navigation.world import field, rotation

seeds = st.integers(0, 10_000).map(np.random.default_rng)


def hash_of(ground):
    known = build_spatial_hash("test", len(ground), Memory())
    order = np.argsort(ground.east_m)
    known.points["at"], known.points["size"] = (ground.east_m + 1j * ground.north_m)[order], ground.diameter_m[order]
    file_points(known, len(ground))
    return known


def matched(rays, places, up=0.0):
    seen, points = np.zeros(len(rays), OBSERVATION), np.zeros(len(rays), POINT)
    seen["at"], seen["size"], seen["pixel"], seen["weight"] = rays, 1e-3, 1e-5, 1e8
    seen["match"] = seen["trial"] = np.arange(len(rays))
    points["at"], points["up"], points["size"] = places, up, 0.1
    return seen, points


@given(seeds)
def test_gather_finds_what_a_full_scan_finds(rng):
    known, found = hash_of(field()), np.zeros(500, np.int32)
    at, size = complex(*rng.uniform(-400, 400, 2)), rng.uniform(3, 40)
    radius = size * rng.uniform(0.5, 10)
    is_alike = np.abs(np.log(known.points["size"] / size)) <= np.log(SIZE_RATIO)
    expected = np.flatnonzero(is_alike & (np.abs(known.points["at"] - at) <= radius))
    assert set(found[: gather(known, at, radius, size, found)]) == set(expected)


def test_the_sweep_finds_the_nearest_neighbours_and_every_triangle_is_filed_once():
    points, triangles = hash_of(field(400)).points, build_triangles("test", 400, Memory())
    file_triangles(triangles, points, 1 + 0j)
    expected = set()
    for own, point in enumerate(points):
        distances, least = np.abs(points["at"] - point["at"]), 0.75 * point["size"]
        nearest = [i for i in np.argsort(distances) if points["size"][i] >= least and distances[i] > least / 2][:5]
        expected |= {(own, far, near) for k, far in enumerate(nearest) for near in nearest[:k]}
    assert sorted(map(tuple, triangles.rows["corners"][: triangles.starts[-1]])) == sorted(expected)


@given(seeds)
def test_a_warp_recovers_a_homography_and_inverts_it_but_refuses_a_mirror(rng):
    homography = np.eye(3) + rng.uniform(-0.1, 0.1, (3, 3))
    rays = rng.uniform(-1, 1, (30, 2))
    places = cv2.perspectiveTransform(rays[None], homography)[0] @ (1, 1j)
    (seen, points), matcher = matched(rays @ (1, 1j), places), build_matcher("test", Memory())
    warp = matcher.warps[0]
    start_warp(warp, 0.1j, 0.5, 0.2 + 0j, 0.0, 1 + 0.1j)
    assert fit_warp(warp, seen, points, matcher.system, matcher.batch)
    assert forward(warp, seen["at"][0])[0] == pytest.approx(places[0], abs=1e-4)
    assert backward(warp, places[1]) == pytest.approx(seen["at"][1], abs=1e-4)
    points["at"] = places.conj()
    assert not fit_warp(warp, seen, points, matcher.system, matcher.batch)


@given(seeds)
def test_the_pose_fit_recovers_an_exact_pose(rng):
    ground_m, camera_m = rng.uniform(-50, 50, (60, 3)) * (1, 1, 0.2), np.array([*rng.uniform(-50, 50, 2), 120])
    turn = Rotation.from_rotvec(rng.normal(0, 0.02, 3))
    rays = turn.inv().apply(ground_m - camera_m)
    seen, points = matched(rays[:, :2] @ (1, 1j) / -rays[:, 2], ground_m[:, :2] @ (1, 1j), ground_m[:, 2])
    pose = build_pose(60, Memory())
    collect_pairs(pose, seen, points)
    fit_pose(pose, 1.0, 1e-6, 1e-6, 6)
    summary = pose.summary[0]
    middle_m = (summary["middle"].real, summary["middle"].imag, summary["middle_up"])
    assert middle_m + summary["unit"] * pose.values[:3] == pytest.approx(camera_m, abs=1e-3)
    assert pose.values[TURN:SLOPE] == pytest.approx(turn.as_rotvec(), abs=5e-5)


@given(seeds)
def test_the_mixture_is_the_mean_and_covariance_of_every_cases_posterior(rng):
    pose, mixture, slope_odds = build_pose(1, Memory()), build_mixture(Memory()), (0.5, 0.3, 0.2)
    terms, measured = rng.normal(0, 30, (60, UNKNOWNS)), rng.normal(0, 0.01, UNKNOWNS)
    normal, pose.values[:] = terms.T @ terms, rng.normal(0, 0.01, UNKNOWNS)
    pose.normal[:, : UNKNOWNS + 1] = np.triu(np.column_stack([normal, normal @ (measured - pose.values)]))
    assert weigh_cases(mixture, pose, 0.002, slope_odds)

    weights, means, covariances, sigmas = [], [], [], pose.sigmas.copy()
    for (turn, first), (distortion, second), (slope, third) in itertools.product(
        zip((0.002, 0.002 * tunables.POOR_SIGMAS, tunables.WRONG_RAD), tunables.ATTITUDE_ODDS, strict=True),
        zip(tunables.DISTORTION_SIGMAS, tunables.DISTORTION_ODDS, strict=True),
        zip(tunables.SLOPE_SIGMAS, slope_odds, strict=True),
    ):
        sigmas[TURN:SLOPE], sigmas[SLOPE:SHIFT], sigmas[DISTORTION:] = turn, slope, distortion
        spread = np.diag(sigmas**2) + np.linalg.inv(normal)
        likelihood = np.exp(-measured @ np.linalg.solve(spread, measured) / 2) / np.sqrt(np.linalg.det(spread))
        weights.append(first * second * third * likelihood)
        covariances.append(np.linalg.inv(normal + np.diag(sigmas**-2)))
        means.append(covariances[-1] @ normal @ measured)
    covariance = np.average(covariances, 0, weights) + np.cov(np.transpose(means), aweights=weights, ddof=0)
    assert mixture.values == pytest.approx(np.average(means, 0, weights), abs=1e-8)
    assert mixture.covariance[:, :UNKNOWNS] == pytest.approx(covariance, abs=1e-10)
    assert mixture.attitude_odds == pytest.approx(np.reshape(weights, (3, 6)).sum(axis=1) / sum(weights))


@given(seeds)
def test_the_quaternion_is_scipys(rng):
    attitude = Rotation.random(random_state=rng)
    assert (rotation(quaternion_of(attitude.as_matrix())).inv() * attitude).magnitude() < 1e-9


@given(st.floats(1e-9, 1e9))
def test_the_octave_is_frexps(size):
    assert octave_of(size)[0] == np.frexp(size)[1]
