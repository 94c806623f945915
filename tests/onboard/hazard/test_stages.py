"""The parts of the hazard stage, and the site's merit, against plain NumPy, on the buffers of a real flight."""

import functools

import cv2
import numpy as np
from hypothesis import given

from onboard.hazard import tunables
from onboard.hazard.outputs import AT_LIMIT, CLEARED, CRATER, POSSIBLE, RELIEF, SLOPE, UNKNOWN
from onboard.hazard.paint import BLOCK_PX
from onboard.site import tunables as site_tunables
from onboard.terrain.outputs import DOUBTFUL, HIDDEN, MEASURED_SIGMA, OUT_OF_VIEW, ROCK, SHADOW, UNMEASURED, UNSEEN
from tests.onboard.hazard.scenes import blotches
from tests.onboard.terrain import flown
from tests.onboard.terrain.flown import dilated, flown_to, seeds, window

shared = functools.cache(flown_to)


def plain_test(terrain, margins, y, x):
    """The steepest tilt, and the heights of the pads' mean plane, of their lowest, and of the tallest thing."""
    relief, radius = terrain.relief, terrain.grid[0]["radius"]
    sigma = np.sqrt(np.minimum(terrain.variance[: len(relief)], MEASURED_SIGMA**2))
    foot = sum(np.roll(relief, by, axis) for by in (-2, 2) for axis in (0, 1)) / 4
    upper = np.where(terrain.bump > 0, np.maximum(relief, foot + margins["bump_share"] * terrain.bump), relief)
    upper += margins["sigmas"] * sigma

    def pads_at(turn):
        return np.round(radius * np.exp(1j * np.pi * turn))

    def at(layer, offsets):
        return layer[y + np.int32(offsets.real)[..., None], x + np.int32(offsets.imag)[..., None]]

    pads = pads_at(np.arange(tunables.HEADINGS) / 2 / tunables.HEADINGS) * 1j ** np.arange(4)[:, None]
    gradients, middles = (at(relief, pads) / (2 * pads.conj())[..., None]).sum(0), at(relief, pads).mean(0)
    mean = gradients.mean(0)
    disc = (np.arange(-16, 17)[:, None] + 1j * np.arange(-16, 17)).ravel()
    disc = disc[abs(disc) <= radius + 0.25]
    tallest = (at(upper, disc) - (disc.conj()[:, None] * mean).real).max(0)
    floor, pad_sigma = (middles - radius / 2 * abs(gradients - mean)).min(0), at(sigma, pads_at(np.arange(8) / 4))
    return abs(gradients).max(0), middles.mean(0), floor, tallest, np.sqrt((pad_sigma**2).mean(0))


def test_a_cells_risk_is_its_worse_share_of_a_limit_with_the_margin():
    stages = flown_to("hazard.north").stages
    (lander,), (_, margins), (evidence,), terrain, _ = stages["hazard.north"].inputs
    grid, out, (y, x) = terrain.grid[0], stages["hazard.north"].out, np.nonzero(~dilated(terrain.ground & HIDDEN, 7))
    tilt, centre, floor, tallest, sigma = plain_test(terrain, margins, y, x)
    tilt, obstacle, share = tilt / lander["slope_limit"], (tallest - floor) / grid["obstacle"], sigma / grid["obstacle"]
    with_tilt = tilt + margins["tilt"] + margins["tilt_per_sigma"] * share
    with_tilt += tunables.TILT_SIGMAS * grid["tilt_sigma"] / lander["slope_limit"]
    with_obstacle = obstacle + margins["obstacle"] + margins["obstacle_per_sigma"] * share
    with_obstacle += margins["obstacle_per_rocking"] * (centre - floor) / grid["obstacle"]
    with_obstacle += margins["obstacle_per_light"] * evidence["tan_elevation"]
    with_obstacle += margins["obstacle_per_gain"] * max(grid["shading_gain"] - 1, 0)
    risk = np.minimum(np.maximum(with_tilt, with_obstacle) * AT_LIMIT, 255)
    assert len(x) > 2000 and 0.1 < (risk > AT_LIMIT).mean() < 0.9
    np.testing.assert_allclose(out.risk[y, x], risk + 0.49, atol=0.52)
    failed = SLOPE * (tilt > 1) | RELIEF * (obstacle - margins["sigmas"] * share > 1)
    assert (out.failed[y, x] == failed).mean() > 0.999


@given(seeds)
def test_a_cell_is_cleared_if_nothing_under_its_footprint_or_within_its_margin_speaks_against_it(rng):
    pipeline = shared("hazard.north")
    terrain, own, out = pipeline.stages["terrain"].out, pipeline.stages["hazard"].own, pipeline.stages["hazard"].out
    grid, side, pipeline.stages["craters"].out.count[0] = terrain.grid[0], len(terrain.ground), 0

    def spots(*flags):
        return np.uint8(sum(flag * (rng.random((side, side)) < 0.001) for flag in flags))

    terrain.ground[:], failed = spots(ROCK, SHADOW, HIDDEN, UNSEEN, DOUBTFUL, UNMEASURED), spots(SLOPE, RELIEF, CRATER)
    own.outcomes.failed[:], out.risk[:] = failed, AT_LIMIT + spots(1)
    pipeline.run_stage("hazard")

    def under(flags):
        return dilated(terrain.ground & flags, grid["radius"] + grid["margin"])

    failed[under(HIDDEN | UNMEASURED)] = 0
    failed[(failed == 0) & (out.risk > AT_LIMIT)] = UNKNOWN
    is_unseen = under(SHADOW | UNSEEN | HIDDEN | UNMEASURED)
    why = sum(flag * dilated(failed & flag, grid["margin"] + 0.45) for flag in (SLOPE, RELIEF, CRATER, UNKNOWN))
    why |= terrain.ground & (ROCK | SHADOW) | RELIEF * under(ROCK) | UNKNOWN * (is_unseen | under(DOUBTFUL))
    why[terrain.ground & HIDDEN != 0] = UNKNOWN
    standing = np.select([why == 0, (why == UNKNOWN) & ~is_unseen], [CLEARED, POSSIBLE])
    for found, expected in ((out.reasons, why), (out.standing, standing)):
        assert np.array_equal(found[window(terrain)][2:-2], expected[window(terrain)][2:-2])


@given(seeds)
def test_a_pixel_gets_the_reasons_of_the_cell_that_its_block_shows(rng):
    pipeline = shared("hazard")
    terrain, reasons, out = (
        pipeline.stages["terrain"].out,
        pipeline.stages["hazard"].out.reasons,
        pipeline.stages["hazard.paint"].out,
    )
    reasons[:] = rng.choice([0, SLOPE, RELIEF, UNKNOWN], reasons.shape)
    pipeline.run_stage("hazard.paint")
    y_px, x_px = np.indices(out.reasons.shape) // BLOCK_PX * BLOCK_PX + (BLOCK_PX - 1) / 2
    x, y = flown.places_of(terrain, x_px, y_px)
    is_plain = np.maximum(abs(x - x.round()), abs(y - y.round())) < 0.3  # not on the edge of a cell
    assert (out.reasons == reasons[np.int32(y + 0.5), np.int32(x + 0.5)])[is_plain].mean() > 0.998
    assert np.array_equal(out.landable, 255 * (out.reasons == 0))


@given(seeds)
def test_the_first_place_shortlisted_has_the_best_merit_in_view(rng):
    pipeline = shared("hazard.paint")
    terrain, hazards, own = pipeline.stages["terrain"].out, pipeline.stages["hazard"].out, pipeline.stages["site"].own
    hazards.standing[:] = CLEARED * (blotches(rng, len(hazards.risk), 4) > 0)
    hazards.risk[:], own.held["has_site"], own.held["was_cleared"] = rng.integers(0, 100, hazards.risk.shape), 0, 0
    pipeline.run_stage("site")

    view, per_cell = window(terrain), 0.5 / terrain.grid[0]["radius"]
    (y, x), risk = np.mgrid[view], hazards.risk[view].astype(int)
    room = cv2.distanceTransform(np.pad(hazards.standing[view], 1), cv2.DIST_L2, 0)[1:-1, 1:-1] * per_cell
    cost = (risk + 4 * np.maximum(risk - site_tunables.COMFORTABLE_RISK, 0)) * site_tunables.RISK_COST / AT_LIMIT
    merit = room + 2 * np.minimum(room, site_tunables.CRAMPED) - cost
    merit -= site_tunables.IDLE_PULL * per_cell * abs(x + 1j * y - own.aim[0]["place"])
    merit[(room == 0) | (terrain.ground[view] & OUT_OF_VIEW != 0)] = -np.inf
    first = own.shortlist.found[0]
    there = merit[int(first["place"].imag) - view[0].start, int(first["place"].real) - view[1].start]
    slack = 0.06 * room.max()  # Chamfer distances are that good.
    assert abs(first["merit"] + site_tunables.CHANCE_COST * first["chance"] - there) < slack
    assert there > merit.max() - 2 * slack
