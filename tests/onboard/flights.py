"""Pipelines of every build and frames of every kind, for testing the rules of the core.

Run as a module, it flies them in a process that has met no kernel yet, and prints what happened as JSON.
"""

import dataclasses
import functools
import hashlib
import itertools
import json
import pickle
import sys
from pathlib import Path

import numpy as np
from numba.core.dispatcher import Dispatcher

from onboard import Config, Pipeline, State
from onboard.craters.settings import CraterSettings
from onboard.flat_field import FlatField
from onboard.hazard.keep_out import KeepOut
from onboard.rocks.settings import RockSettings

WIDTH, HEIGHT = 320, 240
BUILDS = ("bare", "map", "everything", "fisheye", "paper")
_ATTITUDE, _PRIOR = ("qw", "qx", "qy", "qz"), ("east_m", "north_m", "position_sigma_m")


@functools.cache
def flyover():
    """The camera, the map, and 25 frames with their states."""
    from hil.profiling.workloads import Flyover, rendered_ground

    source = Flyover(rendered_ground(WIDTH, HEIGHT), 25)
    return source.camera, source.landmarks(), [(frame.pixels.copy(), frame.state) for frame in source]


@functools.cache
def fast_flyover():
    """20 frames of the same ground at 30 Hz, close enough for stages to reuse their work."""
    from hil.profiling.workloads import Flyover, rendered_ground

    return [(frame.pixels.copy(), frame.state) for frame in Flyover(rendered_ground(WIDTH, HEIGHT), 20, 30)]


def leg():
    mask = np.zeros((HEIGHT, WIDTH), bool)
    mask[170:, :60] = True
    return mask


def parts_of(name, camera, landmarks):
    """A build's config, and the keywords of `Pipeline`."""
    config = Config(WIDTH, HEIGHT, camera=camera)
    match name:
        case "bare":
            return Config(WIDTH, HEIGHT), {}
        case "map":
            return config, {"landmarks": landmarks}
        case "fisheye":
            fisheye = dataclasses.replace(camera, model="fisheye", distortion=(0.3, 0.1))
            return dataclasses.replace(config, camera=fisheye), {"landmarks": landmarks}
        case "paper":
            methods = {"craters": CraterSettings(method="paper"), "rocks": RockSettings(method="paper")}
            return dataclasses.replace(config, **methods), {"landmarks": landmarks}
    return dataclasses.replace(config, camera=dataclasses.replace(camera, distortion=(-0.01, 0.002))), {
        "mask": leg(),
        "flat_field": FlatField(np.ones((HEIGHT, WIDTH), np.uint8), np.full((HEIGHT, WIDTH), 4096, np.uint16)),
        "landmarks": dataclasses.replace(landmarks, up_m=np.zeros(len(landmarks.east_m))),
        "keep_out": KeepOut(np.eye(8, dtype=np.uint8), -16, 16, 4),
    }


def build(name, camera, landmarks, threads=1):
    config, parts = parts_of(name, camera, landmarks)
    return Pipeline(config, threads=threads, **parts)


def layouts(pixels):
    """The same picture: plain, read-only, by columns, backwards, and as one channel of three."""
    return (
        pixels,
        np.frombuffer(pixels.tobytes(), np.uint8).reshape(pixels.shape),
        np.asfortranarray(pixels),
        pixels[::-1, ::-1].copy()[::-1, ::-1],
        np.dstack([pixels] * 3)[..., 1],
    )


def without(state, *names):
    return dataclasses.replace(state, **dict.fromkeys(names))


def eventful(frames):
    """100 steps: frames in every layout, some lost, blank or noisy, under states that lack one thing after another."""
    gaps = (), _PRIOR, ("altitude_m",), ("sun_azimuth_deg",), ("sun_elevation_deg",), _ATTITUDE, ("time_s",)
    noise = np.random.default_rng(0).integers(0, 256, (HEIGHT, WIDTH), np.uint8)
    mishaps = {23: None, 47: np.broadcast_to(np.uint8(0), noise.shape), 71: noise}
    steps = []
    for n, (pixels, state) in zip(range(100), itertools.cycle(frames + frames[::-1]), strict=False):
        state = dataclasses.replace(state, time_s=n / 10, gsd_m=0.1 if n < 40 else None)
        state = without(state, *gaps[n // 12]) if n // 12 < len(gaps) else State() if n < 92 else state
        steps.append((mishaps.get(n, layouts(pixels)[n % 5]), state))
    return steps


def digest(result):
    values = [getattr(result, field.name) for field in dataclasses.fields(result)]
    values += [result.terrain.heights_m, result.terrain.sigma_m] if result.terrain else []
    parts = (value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode() for value in values)
    return hashlib.sha256(b"|".join(parts)).hexdigest()[:16]


def compiled_kernels():
    modules = [module for name, module in sys.modules.items() if name.startswith("onboard")]
    kernels = {value for module in modules for value in vars(module).values() if isinstance(value, Dispatcher)}
    return {f"{kernel.__module__}.{kernel.__name__} #{n}" for kernel in kernels for n in range(len(kernel.overloads))}


def _fly(job, names):
    camera, landmarks, frames = pickle.loads(Path(job).read_bytes())
    opened, flights = [], {}
    sys.addaudithook(lambda event, arguments: event == "open" and opened.append(str(arguments[0])))
    for name in names:
        pipeline, steps = build(name, camera, landmarks), eventful(frames)
        before = compiled_kernels()
        opened.clear()
        digests = [digest(pipeline.step(*step)) for step in steps]
        flights[name] = {"digests": digests, "late": sorted(compiled_kernels() - before), "opened": list(opened)}
    print(json.dumps(flights))


if __name__ == "__main__":
    _fly(sys.argv[1], sys.argv[2:])
