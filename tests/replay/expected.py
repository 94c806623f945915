"""The core's results on descent.rec, as text that shows a change in review. `make expected` rewrites expected.txt."""

import argparse
import dataclasses
from pathlib import Path

import numpy as np

from onboard.hazard.outputs import Hazard
from sim.cli import options
from sim.run.core_setup import load
from sim.sources import source_from

RECORDING, EXPECTED = (Path(__file__).with_name(name) for name in ("descent.rec", "expected.txt"))
LISTED_ROWS = 3  # of each table; the rest show in its count and its means


def results():
    """A copy of each frame's result, from the pipeline that `perilune replay` would build."""
    parser = argparse.ArgumentParser()
    options.add_source_options(parser)
    options.add_core_options(parser)
    args = parser.parse_args([str(RECORDING)])
    source = source_from(args)
    pipeline = load(args, source).pipeline()
    return [pipeline.step(frame.pixels, frame.state).copy() for frame in source]


def text(results):
    lines = []
    for index, result in enumerate(results):
        shares = {reason.name.lower(): np.mean(result.hazard & reason.value != 0) for reason in Hazard}
        facts = _fields(result) | {"hazard": shares, "may_land": result.may_land}
        lines += [f"{index} {line}\n" for name, value in facts.items() for line in _lines(name, value)]
    return "".join(lines)


def _fields(record):
    return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}


def _lines(name, value):
    """A line for each record, with its numbers as key=value. What it holds besides numbers follows it."""
    if dataclasses.is_dataclass(value):
        yield from _lines(name, _fields(value))
    elif isinstance(value, np.ndarray) and value.dtype.names:
        means = {f"mean_{key}": _mean(value[key]) for key in value.dtype.names}
        yield from _lines(name, {"count": len(value)} | means)
        for number, row in enumerate(value[:LISTED_ROWS]):
            yield from _lines(f"{name}[{number}]", dict(zip(value.dtype.names, row.item(), strict=True)))
    elif isinstance(value, np.ndarray) and value.size > 9:
        known = np.isfinite(value)
        yield from _lines(name, {"mean": _mean(value) / (255 if value.dtype == np.uint8 else 1), "known": known.mean()})
    elif isinstance(value, dict):
        plain = {key: part for key, part in value.items() if np.isscalar(part) or part is None}
        yield " ".join([name, *(f"{key}={_word(part)}" for key, part in plain.items())])
        for key in (key for key in value if key not in plain):
            yield from _lines(f"{name}.{key}", value[key])
    elif isinstance(value, tuple) and any(map(dataclasses.is_dataclass, value)):
        for number, part in enumerate(value):
            yield from _lines(f"{name}[{number}]", part)
    elif words := [_word(part) for part in np.ravel(value).tolist()]:
        yield " ".join([name, *words])


def _mean(values):
    known = values[np.isfinite(values)]
    return known.mean(dtype=float) if known.size else np.nan


def _word(value):
    """Only a real number has a decimal point."""
    return f"{value:z.5f}" if isinstance(value, float | np.floating) else str(value)


if __name__ == "__main__":
    EXPECTED.write_text(text(results()), encoding="utf-8", newline="\n")
