"""A step on two threads, and what lets stages run side by side."""

import gc
import threading

import numpy as np
import pytest

from onboard import Config, Pipeline, State
from onboard.execution.stage import MOST_STAGES, Stage, prerequisites
from tests.onboard.flights import BUILDS, build, digest, eventful, fast_flyover, flyover


@pytest.mark.parametrize("name", BUILDS)
def test_two_threads_give_the_bytes_of_one(name):
    camera, landmarks, frames = flyover()
    one, two = (build(name, camera, landmarks, threads) for threads in (1, 2))
    for step in [*eventful(frames), *fast_flyover()]:
        assert digest(one.step(*step)) == digest(two.step(*step))


@pytest.mark.parametrize("name", ["everything", "paper"])
@pytest.mark.parametrize("seed", [None, 0, 1])
def test_so_does_any_order_that_the_schedule_allows(name, seed):
    """Threads meet few of these orders by chance. With no seed, each stage runs as early as it may."""
    camera, landmarks, frames = flyover()
    listed, shuffled = build(name, camera, landmarks), build(name, camera, landmarks)
    runner, random = shuffled._runner, np.random.default_rng(seed)
    waits_for = dict(zip(enumerate(runner.calls.values()), prerequisites(list(shuffled.stages.values())), strict=True))

    def run(_):
        done = 0
        for _ in waits_for:
            ready = [key for key, bits in waits_for.items() if not (bits & ~done or done >> key[0] & 1)]
            number, call = ready[-1 if seed is None else random.integers(len(ready))]
            call()
            done |= 1 << number

    runner.run = run
    for step in [*eventful(frames)[:50], *fast_flyover()]:
        assert digest(listed.step(*step)) == digest(shuffled.step(*step))


def test_the_early_geometry_is_the_one_that_navigation_ends_with():
    camera, landmarks, frames = flyover()
    pipeline, statuses = build("map", camera, landmarks), set()
    [early], [settled] = pipeline.stages["navigation.geometry"].out, pipeline.stages["navigation"].out.views
    names = set(early.dtype.names) - {"east_m", "north_m", "position_sigma_m", "has_position"}
    for step in eventful(frames):
        statuses.update(pipeline.step(*step).status)
        assert all(np.array_equal(early[name], settled[name]) for name in names)
    assert {"altitude_from_map", "no_attitude"} <= statuses


def test_a_stage_waits_for_what_writes_its_buffers_or_reads_what_it_writes():
    a, b, c = np.zeros(4), np.zeros(4), np.zeros(4)
    stages = [
        Stage("writes a", None, None, out=a),
        Stage("reads a", None, b, a[:2]),
        Stage("reads a too", None, None, (a[2:], 3), out=c),
        Stage("shares c", None, None, out=c[2:], beside="reads a too"),
        Stage("writes a again", None, a),
    ]
    assert prerequisites(stages) == [0, 0b1, 0b1, 0, 0b111]
    with pytest.raises(ValueError, match="room for"):
        prerequisites(stages[:1] * (MOST_STAGES + 1))


def test_the_second_thread_ends_with_its_pipeline():
    before = set(threading.enumerate())
    pipeline = Pipeline(Config(64, 64), threads=2)
    [second] = set(threading.enumerate()) - before
    pipeline.step(None)
    del pipeline
    gc.collect()
    second.join(30)
    assert not second.is_alive()


@pytest.mark.parametrize("threads", [0, 3, 2.0, True, "2", None])
def test_any_other_number_of_threads_is_refused(threads):
    with pytest.raises(ValueError, match="threads must be 1 or 2"):
        Pipeline(Config(64, 64), threads=threads)


@pytest.mark.parametrize("threads", [1, 2])
def test_after_stage_names_each_stage_in_order_and_changes_nothing(threads):
    camera, landmarks, frames = flyover()
    plain, watched, names = build("map", camera, landmarks), build("map", camera, landmarks, threads), []
    for step in frames[:4]:
        assert digest(plain.step(*step)) == digest(watched.step(*step, after_stage=names.append))
    assert names == 4 * list(watched.stages)
    with pytest.raises(TypeError, match="after_stage"):
        watched.step(None, State(), "image")
