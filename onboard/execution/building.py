"""Gets each stage's machine code from the cache, or compiles what is missing on several processors."""

import contextlib
import gc
import importlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from onboard.execution.machine_code import (
    Target,
    Unit,
    cache_name,
    compile_unit,
    load_object,
    read_cached,
    this_processor,
    write_cached,
)
from onboard.execution.stage import Stage

COMPILING = "Compiling the core, once:"
_MOST_WORKERS = 6  # Each takes some 0.7 GB, and the slowest stage alone is a sixth of the work.
_ROOT = str(Path(__file__).resolve().parents[2])
_WORKER = f"import sys; sys.path.insert(0, sys.argv[1]); import {__name__} as building; building.serve()"

at_work = threading.Lock()  # held through a compile, whose progress is one line
_loaded: dict[str, tuple[Any, int]] = {}  # by cache name. Code is shared by all pipelines, and never unloaded.


def entry_points(stages: Sequence[Stage]) -> list[int]:
    """Their addresses in this process."""
    names = [cache_name(stage.unit, this_processor()) for stage in stages]
    wanted = {name: stage for name, stage in zip(names, stages, strict=True) if name not in _loaded}
    for (name, stage), code in zip(wanted.items(), objects(list(wanted.values()), this_processor()), strict=True):
        _loaded.setdefault(name, load_object(code, stage.unit.symbol))
    return [_loaded[name][1] for name in names]


def objects(stages: Sequence[Stage], target: Target) -> list[bytes]:
    """An object file for each. A compile names each stage on standard error as it is done."""
    names = [cache_name(stage.unit, target) for stage in stages]
    found = {name: code for name in set(names) if (code := read_cached(name))}
    missing = {name: stage for name, stage in zip(names, stages, strict=True) if name not in found}
    if missing:
        _say(f"{COMPILING} {len(missing)} to go,")
        try:
            with at_work, _collector_off():
                _compile_in_workers(missing, target, found)
                for name in [name for name in missing if name not in found]:
                    _keep(name, missing[name], compile_unit(missing[name].unit, target), found)
        finally:
            _say("\n")
    return [found[name] for name in names]


def _keep(name: str, stage: Stage, code: bytes, found: dict[str, bytes]) -> None:
    found[name] = code
    write_cached(name, code)
    _say(f" {stage.name}")


def _say(text: str) -> None:
    with contextlib.suppress(OSError, ValueError, AttributeError):  # A program may have no standard error.
        sys.stderr.write(text)
        sys.stderr.flush()


@contextlib.contextmanager
def _collector_off() -> Iterator[None]:
    """Numba makes millions of objects that live on, and the collector would go through them again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _compile_in_workers(missing: dict[str, Stage], target: Target, found: dict[str, bytes]) -> None:
    """What a worker fails at is left out of `found`, so that its error is raised in this process."""
    processors = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    count = min(processors, len(missing), int(os.environ.get("PERILUNE_COMPILERS") or _MOST_WORKERS))
    if count < 2 or not Path(sys.executable or "").name.lower().startswith("python"):
        return
    waiting: queue.SimpleQueue[str] = queue.SimpleQueue()
    for name in sorted(missing, key=lambda name: -len(str(missing[name].unit.form))):  # roughly the longest first
        waiting.put(name)

    def feed(worker: Any) -> None:
        with contextlib.suppress(queue.Empty, OSError, EOFError, pickle.UnpicklingError):
            while name := waiting.get_nowait():
                function, form = missing[name].kernel.py_func, missing[name].unit.form
                worker.stdin.write(pickle.dumps((function.__module__, function.__name__, form, target, name)))
                worker.stdin.flush()
                _keep(name, missing[name], pickle.load(worker.stdout), found)

    command, pipe = [sys.executable, "-P", "-c", _WORKER, _ROOT], subprocess.PIPE
    with ThreadPoolExecutor(count) as pool, contextlib.ExitStack() as stack, contextlib.suppress(OSError):
        workers = []
        for _ in range(count):
            workers.append(subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL))
            stack.callback(_dismiss, workers[-1])
        list(pool.map(feed, workers))


def _dismiss(worker: subprocess.Popen) -> None:
    with contextlib.suppress(OSError), worker:
        worker.kill()


def serve() -> None:
    """A worker: compiles the units that its parent sends, until the parent ends it or is gone."""
    gc.disable()
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    while True:
        module, function, form, target, name = pickle.load(sys.stdin.buffer)
        unit = Unit(getattr(importlib.import_module(module), function), form)
        if cache_name(unit, target) != name:  # The source was edited after the parent read it.
            return
        answers.write(pickle.dumps(read_cached(name) or compile_unit(unit, target)))
        answers.flush()
