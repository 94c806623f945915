"""The parts of the terrain stage against plain NumPy, on the buffers of a real flight."""

import functools

import cv2
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from onboard.common.abundance import HEIGHT_PER_DIAMETER
from onboard.common.light import LOMMEL_SHARE
from onboard.common.pyramid import split_levels
from onboard.image.outputs import TILE_PX
from onboard.terrain import tunables
from onboard.terrain.layers import DARK, LIT
from onboard.terrain.outputs import MEASURED_SIGMA, OUT_OF_VIEW, ROCK, SHADOW, UNSEEN
from tests.onboard.terrain import flown
from tests.onboard.terrain.flown import bilinear, flown_to, plane, seeds, window
from tests.onboard.terrain.test_kernels import plain_smooth

shared = functools.cache(flown_to)


def parts(pipeline):
    stages = pipeline.stages
    return stages["terrain"].own, stages["terrain"].out, stages["image"].out.pyramid, stages["inspection"].out


def sun_of(pipeline):
    view = pipeline.stages["navigation"].out.views[0]
    return complex(view["sun_east"], view["sun_north"])


def read(pipeline):
    pipeline.run_stage("terrain.south")
    pipeline.run_stage("terrain.north")


def test_a_cells_slope_is_the_reflectance_law_turned_round():
    own, terrain, frame, seen = parts(pipeline := flown_to("terrain.place"))
    surface, evidence = terrain.surface.copy(), seen.evidence[0]
    read(pipeline)
    y, x = np.nonzero((terrain.ground & (OUT_OF_VIEW | UNSEEN) == 0) & (own.layers.shade == LIT))
    x_px, y_px = flown.pixels_of(terrain.pose[0], x, y, surface[y, x])
    level_dn, toward = (
        bilinear(seen.tiles[name], (x_px + 0.5) / TILE_PX - 0.5, (y_px + 0.5) / TILE_PX - 0.5)
        for name in ("level_dn", "toward_camera")
    )
    excess = (flown.sampled(*frame[:2], 2, x_px, y_px) - evidence["black_dn"]) / level_dn - 1
    light = evidence["tan_elevation"]
    bend = (LOMMEL_SHARE + tunables.LOMMEL_PER_OPPOSITION * evidence["opposition"]) * np.sin(np.arctan(light))
    slope = (1 + bend) * excess / np.maximum(1 - bend * excess, 0.5) / (1 / light - toward)
    assert len(x) > 3000 and slope.std() > 0.03 and np.percentile(abs(own.layers.slope[y, x] - slope), 99) < 0.01


def test_the_fine_pass_is_one_step_of_lucas_kanade_along_the_epipolar_line():
    own, terrain, frame, _ = parts(pipeline := flown_to("terrain.place"))
    odometry, poses = pipeline.stages["odometry.levelling"].out, (own.poses[1], terrain.pose[0])
    read(pipeline)
    y, x = (
        along + part.start
        for along, part in zip(np.nonzero(terrain.variance[window(terrain)] > 5), window(terrain), strict=True)
    )
    guess = own.stereo.guess
    corners = [
        sum(guess[(y + down - a) // 2, (x + right - b) // 2] for a in (0, 1) for b in (0, 1))[:, None, None] / 4
        for down in (0, 1)
        for right in (0, 1)
    ]
    v, u = np.mgrid[:5, :5] / 4
    above = (corners[0] * (1 - u) + corners[1] * u) * (1 - v) + (corners[2] * (1 - u) + corners[3] * u) * v
    xs, ys = x[:, None, None] + u - 0.5, y[:, None, None] + v - 0.5
    up, patches, tangents = plane(poses[1], xs, ys) + above, [], []
    for pose, pixels in zip(poses, (odometry.key_pyramids[odometry.motion[0]["anchor"]], frame.pixels), strict=True):
        x_px, y_px = flown.pixels_of(pose, xs, ys, up)
        brightness = flown.sampled(pixels, frame.layout, 5, x_px[:, 2:3, 2:3], y_px[:, 2:3, 2:3]) + 1
        patches.append((flown.sampled(pixels, frame.layout, 0, x_px, y_px), brightness))
        tangents.append((x + 1j * y - complex(*pose["position"][:2])) / (pose["position"][2] - up[:, 2, 2]))
    key, now, apart = patches[0][0], patches[1][0] * patches[0][1] / patches[1][1], 4 * (tangents[0] - tangents[1])

    def between(values, axis):
        return (np.delete(values, 0, axis) + np.delete(values, -1, axis)) / 2

    def rate_of(patch):
        east, north = between(np.diff(patch, axis=2), 1), between(np.diff(patch, axis=1), 2)
        return (east.T * apart.real + north.T * apart.imag).reshape(16, -1)

    first, second, error = rate_of(key), rate_of(now), between(between(now - key, 1), 2).T.reshape(16, -1)
    rate = (first + second) / 2
    both, rates2 = (first * second).sum(0) - 16 * rate.mean(0) ** 2, 16 * rate.var(0)
    products = ((rate - rate.mean(0)) * error).sum(0)
    change, reach = (
        products / np.maximum(both, tunables.LEAST_COHERENCE * rates2),
        tunables.FARTHEST_SAMPLES / abs(apart),
    )
    residual_dn2 = error.var(0) - products**2 / rates2 / 16
    weight = both**2 / (rates2 * (tunables.LEAST_NOISE_DN2 + tunables.PER_RESIDUAL * residual_dn2))
    assert len(x) > 1000 and change.std() > 0.05
    np.testing.assert_allclose(terrain.surface[y, x], above[:, 2, 2] + np.clip(change, -reach, reach), atol=0.005)
    np.testing.assert_allclose(terrain.variance[y, x], weight, rtol=0.04)


def test_a_pair_is_laid_on_the_map_and_then_averaged_in_by_weight():
    own, terrain, _, _ = parts(pipeline := flown_to("terrain.north"))
    (y, x), view, layers = np.mgrid[window(terrain)], window(terrain), own.layers
    motion, old, old_weight = (
        pipeline.stages["odometry"].out.motion[0],
        layers.measured[view] + 0,
        layers.weight[view] + 0,
    )
    moved = np.linalg.norm(own.poses[0]["position"] - own.history[0]["pair_position"]) / motion["range"]
    novelty = min(tunables.NOVELTY_PER_MOVE * moved / motion["baseline"], 1)
    new, weight = terrain.surface[view] + plane(terrain.pose[0], x, y), novelty * terrain.variance[view]
    weight[layers.shade[view] == DARK] = 0
    pipeline.run_stage("terrain.fuse")

    terms, share = np.stack([x, y, 1 + 0 * x], axis=-1), weight / (weight + old_weight + 1e-9)
    pull = np.sqrt(np.minimum(share * old_weight, 1 / (abs(new - old) + 0.05)))[::2, ::2]
    fitted = np.linalg.lstsq((terms[::2, ::2] * pull[..., None]).reshape(-1, 3), ((new - old)[::2, ::2] * pull).ravel())
    miss = new - old - terms @ fitted[0]
    rest = (layers.measured[view] - (old + share * miss)).ravel()  # the map's share of their difference in tilt
    assert abs(rest - terms.reshape(-1, 3) @ np.linalg.lstsq(terms.reshape(-1, 3), rest)[0]).max() < 0.01
    surprise = miss**2 * share * old_weight / tunables.OUTLIER_SIGMAS**2
    expected = np.minimum((weight + old_weight) / (1 + surprise), tunables.LEAST_SIGMA**-2)
    np.testing.assert_allclose(layers.weight[view], expected, rtol=0.03)


def test_the_surface_is_smoothed_twice_and_then_loses_its_noise_and_has_its_hollows_deepened():
    own, terrain, _, _ = parts(flown_to("terrain.fuse"))
    (y, x), view = np.mgrid[window(terrain)], window(terrain)
    smoothed = plane(terrain.pose[0], x, y)
    for _ in range(2):
        more, variance = plain_smooth(own.layers.measured[view] - smoothed, own.layers.weight[view], tunables.ROUGHNESS)
        smoothed = smoothed + more
    near, sigma = cv2.GaussianBlur(smoothed, (3, 3), 0), np.minimum(np.sqrt(variance), MEASURED_SIGMA)
    ring = (3, 0), (-3, 0), (0, 3), (0, -3), (2, 2), (2, -2), (-2, 2), (-2, -2)
    depth = np.maximum(np.mean([np.roll(smoothed, by, (0, 1)) for by in ring], axis=0) - near, 0)
    expected = smoothed + np.clip(near - smoothed, -sigma, sigma) - tunables.DEEPENING_PER_VARIANCE * sigma**2 * depth
    assert (expected - smoothed)[3:-3, 3:-3].std() > 0.02
    np.testing.assert_allclose(terrain.surface[view][3:-3, 3:-3], expected[3:-3, 3:-3], atol=0.002)


@given(seeds)
def test_wide_shadows_are_those_that_a_disc_fits_in(rng):
    own, terrain, _, _ = parts(pipeline := shared("terrain.fuse"))
    own.progress["has_pair"], shade = False, own.layers.shade
    shade[:] = np.where(flown.scenes.blotches(rng, len(shade), 3) > 0.7, DARK, LIT)
    pipeline.run_stage("terrain.fuse")
    radius = tunables.WIDE_SHADOW_RADIUS * terrain.grid[0]["radius"]
    is_wide = flown.dilated(~flown.dilated(shade == LIT, radius), radius + 1) & (shade == DARK)
    assert is_wide.any() and np.array_equal(terrain.ground[window(terrain)] & SHADOW != 0, is_wide[window(terrain)])


def allowed_for_slope(pipeline, x, y, heights):
    terrain, sun, light = parts(pipeline)[1], sun_of(pipeline), parts(pipeline)[3].evidence[0]["tan_elevation"]
    foot, reach = x + 1j * y + 2 * sun, np.minimum(heights / light, tunables.LONGEST_SLOPE) + 4
    near, far = (terrain.surface[np.int32(at.imag + 0.5), np.int32(at.real + 0.5)] for at in (foot, foot - reach * sun))
    return heights * np.clip(1 + (far - near) / reach / light, tunables.LEAST_SLOPE_FACTOR, tunables.MOST_SLOPE_FACTOR)


def plain_shadow(shares):
    """From the shares of level brightness at -8 to 63 pixels from a head: the shadow's length, and its edge's."""
    face, tail = shares[7::-1], shares[8:]
    edge = min(np.append(face >= 1, True).argmax(), tunables.EDGE_PX)
    end = np.append(tail[1:] > tunables.SHADOW_ENDS_SHARE, True).argmax() + 2
    most = tunables.HEIGHT_PER_FACE * np.maximum(face[edge : edge + tunables.FACE_PX] - 1, 0).sum()
    return min((1 - face[:edge]).sum() + np.maximum(1 - tail[:end], 0).sum(), most), edge


def test_a_bump_has_the_height_that_its_shadow_and_its_lit_face_both_allow():
    own, terrain, frame, seen = parts(pipeline := flown_to("terrain.relief"))
    own.layers.bump[:], evidence, grid = 0, seen.evidence[0], terrain.grid[0]
    grid["obstacle"] /= 3  # so that more of them count
    pipeline.run_stage("terrain.bumps")
    (whole, halved, *_), expected = split_levels(*frame[:2]), np.zeros_like(terrain.bump)
    cells_per_m = terrain.pose[0]["height"] / pipeline.stages["navigation"].out.views[0]["height_m"]
    for row, column in np.argwhere(halved[2:-2, 2:-2] < 80) + 2:
        tile = seen.tiles[2 * row // TILE_PX, 2 * column // TILE_PX]
        dim_dn, lit_dn = (
            int(evidence["black_dn"] + share * tile["level_dn"]) for share in (tunables.DIM_SHARE, tunables.LIT_SHARE)
        )
        way = tile["sun_px"] / max(abs(tile["sun_px"].real), abs(tile["sun_px"].imag))
        one, two = (halved[row + round(n * way.imag), column + round(n * way.real)] for n in (1, 2))
        if halved[row, column] < dim_dn <= one and max(one, two) > lit_dn:
            line = complex(2 * column + 0.5, 2 * row + 0.5) - np.arange(-8, 64) * way / abs(way)
            shadow_px, edge = plain_shadow(
                (bilinear(whole, line.real, line.imag) - evidence["black_dn"]) / tile["level_dn"]
            )
            head = line[8] + (edge + 0.5) * way / abs(way)
            x, y = flown.places_of(terrain, head.real, head.imag)
            height = (
                shadow_px * cells_per_m / abs(tile["sun_px"]) / (1 / evidence["tan_elevation"] - tile["toward_camera"])
            )
            cell = int(y + 0.5), int(x + 0.5)
            expected[cell] = max(expected[cell], allowed_for_slope(pipeline, x, y, height))
    expected[expected < tunables.LEAST_BUMP * grid["obstacle"]] = 0
    is_inner = ~flown.dilated(terrain.ground & OUT_OF_VIEW, 4) & (expected + terrain.bump > 0)
    # A head on the edge of a cell may fall to either side.
    assert is_inner.sum() > 30 and np.isclose(terrain.bump, expected, rtol=0.02)[is_inner].mean() > 0.8


def with_one(pipeline, stage, **fields):
    """Make it the detectors' only find, and run the last part. Return its place, and the cells that a pixel spans."""
    terrain = parts(pipeline)[1]
    pipeline.stages["craters"].out.count[0] = pipeline.stages["rocks"].out.count[0] = terrain.bump[:] = 0
    terrain.ground[:] &= ~np.uint8(ROCK)
    pipeline.stages[stage].out.count[0] = 1
    for name, value in fields.items():
        pipeline.stages[stage].out.table[0][name] = value
    pipeline.run_stage("terrain")
    x, y = flown.places_of(terrain, np.float64(fields["x_px"]), np.float64(fields["y_px"]))
    pose = terrain.pose[0]
    depth = (np.array([x, y, plane(pose, x, y)]) - pose["position"]) @ pose["rotation"][:, 2]
    return x, y, depth / flown.CAMERA.fx_px


@given(seeds, st.floats(0.1, 1.0))
def test_a_rock_is_raised_at_its_place_and_marked_if_it_is_an_obstacle(rng, height_m):
    terrain, (x_px, y_px) = parts(pipeline := shared("terrain.bumps"))[1], rng.uniform(60, 200, 2)
    x, y, per_px = with_one(pipeline, "rocks", x_px=x_px, y_px=y_px, diameter_px=20 * height_m, height_m=height_m)
    grid, (row, column) = terrain.grid[0], np.argwhere(terrain.bump)[0]
    height, usual = (
        allowed_for_slope(pipeline, x, y, height_m / grid["cell_m"]),
        HEIGHT_PER_DIAMETER * 20 * height_m * per_px,
    )
    by_width = 0.15 + 0.4 * parts(pipeline)[3].evidence[0]["tan_elevation"]
    is_marked = terrain.ground[row, column] & ROCK != 0
    assert max(abs(column - x), abs(row - y)) < 0.55
    assert is_marked == (height > grid["obstacle"]) or abs(height / grid["obstacle"] - 1) < 0.05
    np.testing.assert_allclose(
        terrain.bump.max(), height * (usual / height) ** (0 if is_marked else by_width), rtol=0.05
    )


@given(seeds, st.floats(2, 5.5), st.booleans())
def test_a_pit_gets_the_depth_that_blur_or_its_shadow_hides(rng, radius, is_dark):
    own, terrain, _, _ = parts(pipeline := shared("terrain.bumps"))
    x_px, y_px = rng.uniform(60, 200, 2)
    x, y, per_px = with_one(pipeline, "rocks", x_px=x_px, y_px=y_px)
    rows, columns = np.indices(terrain.bump.shape)
    out = np.hypot(columns - x, rows - y)
    terrain.relief[:], own.layers.shade[:] = np.where(out < radius - 0.5, -0.2, 0), DARK if is_dark else LIT
    with_one(pipeline, "craters", x_px=x_px, y_px=y_px, major_px=2 * radius / per_px)
    missing = max(0.2 * tunables.PIT_BLUR / radius, is_dark * tunables.SHADED_PIT_DEPTH * 2 * radius - 0.2)
    np.testing.assert_allclose(terrain.bump, np.minimum(missing * ((out / radius) ** 2 - 1), 0), atol=0.08 * missing)
