"""Opens whatever a live command is pointed at: recorded imagery, a scenario, or a rig's camera."""

import argparse
import contextlib
import copy
import dataclasses
import itertools
from collections.abc import Iterator

from hil.rig.live import is_rig_file, open_live
from hil.stream import Seek
from onboard.state import STATE_FIELDS
from sim.cli.options import given_state
from sim.common.errors import InputError
from sim.common.source import Frame, Source
from sim.run.core_setup import CoreSetup, load
from sim.sources import Replay, source_from

VIRTUAL_RIG = "virtual"


@contextlib.contextmanager
def opened(args: argparse.Namespace) -> Iterator[tuple[Source, CoreSetup]]:
    """`args` has the source and core options of `sim.cli.options`, and the `step` of a rig's plan."""
    if args.source != VIRTUAL_RIG and not is_rig_file(args.source):
        replay = source_from(args)
        yield replay, load(args, replay)
        return
    if args.states:
        raise InputError("--states: a live camera takes its states from the rig and the link")
    with open_live(None if args.source == VIRTUAL_RIG else args.source, args.step) as camera:
        setup = load(args, camera, camera.settings)
        yield _Adjusted(camera, args), dataclasses.replace(setup, flat_field=setup.flat_field or camera.flat_field)


def seeker(source: Source) -> Seek | None:
    """For a source that can start at any frame without making those before it. A video cannot."""
    if not isinstance(source, Replay) or not (source.descent or source.recording or source.path.is_dir()):
        return None

    def seek(index: int, skipped: int) -> Iterator[Frame]:
        rest, later = copy.copy(source), range(index + 1, source.indices.stop)
        rest.indices = later[min(skipped, len(later) - 1) :]
        return iter(rest)

    return seek


class _Adjusted:
    """A live camera under `--frames` and the options that give a state."""

    count: int | None = None

    def __init__(self, source: Source, args: argparse.Namespace) -> None:
        self.width, self.height, self.camera, self.mask = source.width, source.height, source.camera, source.mask
        self._source, self._frames, given = source, args.frames or slice(None), given_state(args)
        self._given = {name: value for name in STATE_FIELDS if (value := getattr(given, name)) is not None}

    def __iter__(self) -> Iterator[Frame]:
        for frame in itertools.islice(self._source, self._frames.start, self._frames.stop):
            yield dataclasses.replace(frame, state=dataclasses.replace(frame.state, **self._given))
