"""The rules of the core, tested from outside on whole pipelines."""

import ast
import collections
import dataclasses
import functools
import gc
import graphlib
import json
import math
import os
import pickle
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hil.profiling.patterns import KINDS, Pattern
from hil.profiling.workloads import SUN_AZIMUTH_DEG
from onboard import Config, Pipeline, State
from onboard.execution.arguments import arrays_in
from onboard.execution.stage import buffer_of
from onboard.hazard.outputs import Hazard
from onboard.state import STATE_FIELDS
from sim.render import attitude, pinhole
from tests.onboard.flights import BUILDS, HEIGHT, WIDTH, build, digest, eventful, fast_flyover, flyover, layouts, leg

ROOT = Path(__file__).parents[2]
PATTERNS = st.builds(
    Pattern, st.sampled_from(KINDS), st.floats(1, 96), st.floats(0, 4), st.floats(0, 360), st.sampled_from([0, 3, 200])
)
FRAMES = st.one_of(
    st.none(),
    st.integers(0, 255).map(lambda level: np.full((HEIGHT, WIDTH), level, np.uint8)),
    st.binary(min_size=1).map(lambda data: np.resize(np.frombuffer(data, np.uint8), (HEIGHT, WIDTH))),
    PATTERNS.map(lambda pattern: pattern.draw(WIDTH, HEIGHT, SUN_AZIMUTH_DEG)),
)
EDGES = st.sampled_from([0, 1e-6, 1e-3, 1, 90, 1e4, 1e7, -1e9, 1e9, 1e15, math.nan, math.inf])
WRONG_FIELDS = st.dictionaries(st.sampled_from(STATE_FIELDS), st.none() | EDGES | st.floats(), max_size=4)
ATTITUDES = st.builds(attitude, st.floats(0, 180), st.floats(0, 360), st.floats(0, 360))


@functools.cache
def _built(name):
    return build(name, *flyover()[:2])


def fresh(name):
    pipeline = _built(name)
    pipeline.reset()
    return pipeline


def frames(count=25):
    return flyover()[2][:count]


def features(result):
    """Track ids are left out: they do remember earlier frames."""
    craters = result.craters
    return [craters[name].tobytes() for name in craters.dtype.names if name != "track"], result.rocks.tobytes()


def assert_sound(result, width=WIDTH, height=HEIGHT):
    assert result.hazard.shape == result.landable.shape == (height, width)
    assert not result.landable[result.hazard & (Hazard.MASKED | Hazard.KEEP_OUT) != 0].any()
    for table in (result.craters, result.rocks):
        assert all(np.isfinite(table[name]).all() for name in ("x_px", "y_px", "diameter_px", "angle_deg", "score"))
        assert (table["diameter_px"] > 0).all()
    assert (result.site is None) == ("no_site" in result.status)
    for record in (result.site, result.slope, result.fix, result.velocity, result.terrain):
        assert "nan" not in repr(record) and "inf" not in repr(record)
    assert not result.may_land or result.terrain.is_measured


@pytest.fixture(scope="module")
def two_processes(tmp_path_factory):
    """Each flies every build. Their orders are opposite, so that no build can lean on another's kernels."""
    job = tmp_path_factory.mktemp("flights") / "job"
    job.write_bytes(pickle.dumps(flyover()))
    flights = []
    for seed, names in enumerate((BUILDS, BUILDS[::-1])):
        command = [sys.executable, "-W", "error::RuntimeWarning", "-m", "tests.onboard.flights", job, *names]
        environment = os.environ | {"PYTHONHASHSEED": str(seed)}
        flights.append(json.loads(subprocess.check_output(command, cwd=ROOT, env=environment)))
    return flights


def test_the_flyover_gives_every_stage_work():
    """Else the rules below would hold for want of trying."""
    pipeline = fresh("everything")
    result = [pipeline.step(*frame) for frame in frames(12)][-1]
    assert len(result.craters) and len(result.rocks) and result.landable.any()
    assert result.site and result.velocity and result.fix and result.terrain


# 1. Fixed memory


@pytest.mark.parametrize("name", BUILDS)
def test_a_hundred_steps_peak_under_32_kb(name):
    pipeline, steps = fresh(name), eventful(frames())
    pipeline.step(*steps[0])
    gc.collect()  # empties Python's free lists, which would hide growth
    tracemalloc.start()
    for step in steps:
        pipeline.step(*step)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 32_000


@pytest.mark.parametrize("name", BUILDS)
def test_every_buffer_is_listed(name):
    fresh(name)
    tracemalloc.start()
    pipeline = build(name, *flyover()[:2])
    gc.collect()
    arrays = tracemalloc.take_snapshot().filter_traces([tracemalloc.DomainFilter(True, np.lib.tracemalloc_domain)])
    tracemalloc.stop()
    assert sum(trace.size for trace in arrays.traces) == pytest.approx(sum(pipeline.buffers().values()), abs=2000)


def test_the_buffers_of_an_mt9v034_fit_in_8_mb():
    assert sum(Pipeline(Config(752, 480)).buffers().values()) <= 8e6


def test_results_are_views_and_a_copy_outlives_the_next_step():
    pipeline = fresh("map")
    result = pipeline.step(*frames()[0])
    kept, before = result.copy(), digest(result)
    later = pipeline.step(*frames()[9])
    for name in ("craters", "rocks", "hazard", "landable"):
        assert np.shares_memory(getattr(result, name), getattr(later, name))
    assert digest(kept) == before != digest(later)


# 2. Bounded work


def test_no_function_of_the_core_is_recursive():
    """Within a module; imports have no cycles, so a cycle of calls cannot span two.

    The one exception walks a stage's nested arguments, and runs only while the pipeline is built.
    """
    for path in set((ROOT / "onboard").rglob("*.py")) - {ROOT / "onboard" / "execution" / "arguments.py"}:
        functions = [node for node in ast.parse(path.read_bytes()).body if isinstance(node, ast.FunctionDef)]
        calls = {
            function.name: {getattr(node.func, "id", "") for node in ast.walk(function) if isinstance(node, ast.Call)}
            for function in functions
        }
        graphlib.TopologicalSorter(calls).prepare()  # raises on a cycle


def test_a_full_table_says_so_and_keeps_craters_from_the_whole_frame():
    config = Config(WIDTH, HEIGHT)
    pipeline = Pipeline(
        dataclasses.replace(config, craters=dataclasses.replace(config.craters, craters_per_megapixel=400))
    )
    pixels = Pattern("craters", 14, contrast=0.3, noise_dn=4).draw(WIDTH, HEIGHT, SUN_AZIMUTH_DEG)
    result = pipeline.step(pixels, State(sun_azimuth_deg=SUN_AZIMUTH_DEG))
    assert "craters_full" in result.status
    assert np.ptp(result.craters["y_px"]) > 0.6 * HEIGHT and np.ptp(result.craters["x_px"]) > 0.6 * WIDTH


# 3. Deterministic


@pytest.mark.parametrize("name", BUILDS)
def test_two_processes_give_the_same_bytes(two_processes, name):
    first, second = (flights[name]["digests"] for flights in two_processes)
    assert first == second and len(set(first)) > 50


@pytest.mark.parametrize("name", BUILDS)
def test_a_reset_pipeline_is_as_new(two_processes, name):
    pipeline, steps = fresh(name), eventful(frames())
    for step in steps[60:]:
        pipeline.step(*step)
    pipeline.reset()
    assert [digest(pipeline.step(*step)) for step in steps] == two_processes[0][name]["digests"]


def test_pipelines_share_nothing():
    pipeline, other = fresh("map"), fresh("everything")
    alone = [digest(pipeline.step(*frame)) for frame in frames(8)]
    pipeline.reset()
    for frame, others_frame, expected in zip(frames(8), frames()[::-1], alone, strict=False):
        result = pipeline.step(*frame)
        other.step(*others_frame)
        assert digest(result) == expected


def test_a_frames_layout_in_memory_changes_nothing():
    pixels, state = frames()[0]
    assert len({digest(fresh("everything").step(layout, state)) for layout in layouts(pixels)}) == 1


# 4. No compiling in flight


@pytest.mark.parametrize("name", BUILDS)
def test_steps_compile_nothing_and_open_no_file(two_processes, name):
    for flights in two_processes:
        assert (flights[name]["late"], flights[name]["opened"]) == ([], [])


# 5. Unknown is never safe


@pytest.mark.parametrize("name", ["everything", "paper"])
@given(pixels=FRAMES)
def test_any_frame_gives_a_result_and_leaves_the_next_frames_features_unchanged(name, pixels):
    (_, state), good = frames(2)
    expected, pipeline = features(fresh(name).step(*good)), fresh(name)
    assert_sound(pipeline.step(pixels, state))
    assert features(pipeline.step(*good)) == expected


@pytest.mark.parametrize("name", ["bare", "everything", "fisheye"])
@settings(max_examples=60)
@given(wrong=WRONG_FIELDS, turned=st.none() | ATTITUDES)
def test_any_state_gives_a_result_and_leaves_the_next_frames_features_unchanged(name, wrong, turned):
    first, (pixels, state), *_, good = frames(5)  # too far on to carry finds into; test_reuse.py has the next frame
    expected, pipeline = features(fresh(name).step(*good)), fresh(name)
    pipeline.step(*first)
    fields = dict(zip(("qw", "qx", "qy", "qz"), turned or (), strict=False)) | wrong
    assert_sound(pipeline.step(pixels, dataclasses.replace(state, **fields)))
    result = pipeline.step(*good)
    assert_sound(result)
    assert features(result) == expected


@given(wrong=WRONG_FIELDS)
def test_one_bad_state_locks_nothing_out(wrong):
    pipeline = fresh("map")
    for n, (pixels, state) in enumerate(frames(12)):
        result = pipeline.step(pixels, dataclasses.replace(state, **wrong) if n == 2 else state)
    assert result.fix and result.velocity and result.site and result.landable.any()


@pytest.mark.parametrize(
    ("field", "status"),
    [
        ("time_s", "bad_time"),
        ("qw", "bad_attitude"),
        ("altitude_m", "bad_altitude"),
        ("gsd_m", "bad_gsd"),
        ("sun_azimuth_deg", "bad_sun_azimuth"),
        ("sun_elevation_deg", "bad_sun_elevation"),
        ("east_m", "bad_prior"),
        ("position_sigma_m", "bad_prior"),
    ],
)
@pytest.mark.parametrize("value", [math.nan, -math.inf, 1e300])
def test_an_impossible_value_is_named(field, status, value):
    pixels, state = frames()[0]
    assert status in fresh("map").step(pixels, dataclasses.replace(state, **{field: value})).status


@pytest.mark.parametrize(
    ("level", "status"), [(None, "frame_lost"), (0, "frame_dark"), (120, "frame_blank"), (255, "frame_saturated")]
)
def test_a_frame_that_shows_nothing_is_named_and_clears_no_ground(level, status):
    result = fresh("map").step(None if level is None else np.full((HEIGHT, WIDTH), level, np.uint8), frames()[0][1])
    assert status in result.status and result.hazard.all() and not result.landable.any()
    assert result.fix is None and (result.site is None or result.site.provisional)


def test_noise_clears_no_ground():
    pipeline, noise = fresh("map"), np.random.default_rng(0)
    for _, state in frames(6):
        result = pipeline.step(noise.normal(110, 4, (HEIGHT, WIDTH)).astype(np.uint8), state)
        assert not result.landable.any() and result.fix is None


def test_hardware_is_never_ground():
    result = fresh("everything").step(*frames()[0])
    assert (result.hazard[leg()] & Hazard.MASKED).all() and not result.landable[leg()].any()


def test_a_callers_mistake_raises_before_anything_changes():
    pipeline, (pixels, state) = fresh("map"), frames()[20]
    expected = [digest(pipeline.step(*frame)) for frame in frames(7)]
    mistakes = [
        (ValueError, "shape", pixels.T, state),
        (ValueError, "shape", np.dstack([pixels] * 3), state),
        (TypeError, "uint8", pixels.astype(np.uint16), state),
        (TypeError, "uint8", pixels / 255, state),
        (TypeError, "uint8", pixels.tolist(), state),
        (TypeError, "State", pixels, {"altitude_m": 5}),
        (TypeError, "uint8", state, pixels),
    ]
    pipeline.reset()
    for frame, (error, words, *arguments), digested in zip(frames(7), mistakes, expected, strict=True):
        with pytest.raises(error, match=words):
            pipeline.step(*arguments)
        assert digest(pipeline.step(*frame)) == digested


# 6. A stage writes only its own memory and its output


@pytest.mark.parametrize("name", ["everything", "paper"])
def test_a_stage_changes_no_buffer_but_its_own_and_its_output(name):
    pipeline = fresh(name)
    buffers = {id(buffer_of(a)): buffer_of(a) for stage in pipeline.stages.values() for a in arrays_in(stage.arguments)}
    before = {}

    def look(name):
        stage = pipeline.stages[name]
        now = {key: buffer.tobytes() for key, buffer in buffers.items()}
        changed = {key for key in before if now[key] != before[key]}
        assert changed <= {id(buffer_of(array)) for array in arrays_in((stage.own, stage.out))}, name
        before.update(now)

    for step in [*eventful(frames())[::6], *fast_flyover()[:4]]:
        before.clear()
        pipeline.step(*step, after_stage=look)


def test_no_two_stages_write_one_output():
    """The parts of a stage, such as craters.shadows, count as that stage."""
    writers = collections.defaultdict(set)
    for name, stage in fresh("everything").stages.items():
        for array in arrays_in((stage.out,)):
            writers[id(buffer_of(array))].add(name.partition(".")[0])
    assert [names for names in writers.values() if len(names) > 1] == []


# Any size


@pytest.mark.parametrize(
    ("width", "height"), [(64, 64), (65, 127), (4096, 64), (64, 4096), (1023, 257), (4096, 4096)], ids=str
)
def test_frames_of_any_size_are_searched_to_their_far_corner(width, height):
    ground, state = frames()[0]
    pixels = np.tile(ground, (-(-height // HEIGHT), -(-width // WIDTH)))[:height, :width]
    pipeline = Pipeline(Config(width, height, camera=pinhole(width, height, max(width, height))))
    result = pipeline.step(pixels, dataclasses.replace(state, altitude_m=0.1 * max(width, height)))
    assert_sound(result, width, height)
    assert (result.craters["x_px"] + result.craters["y_px"]).max() > width + height - 200


@pytest.mark.parametrize(("width", "height"), [(63, 64), (64, 4097), (0, 0), (-64, 64)])
def test_a_size_out_of_range_is_refused(width, height):
    with pytest.raises(ValueError, match="from 64 to 4096"):
        Config(width, height)
