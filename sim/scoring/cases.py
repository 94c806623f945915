"""What `perilune score` compares: the frames of two files, or the core's finds in a folder of labelled images."""

import argparse
import dataclasses
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from onboard import State
from sim.common.errors import InputError
from sim.formats.labelled import labelled_images
from sim.formats.labels import LABEL, LabelSet, image_key, labels_of, read_label_sets
from sim.run.core_setup import load
from sim.sources.replay import open_image


class Case(NamedTuple):
    name: str
    detections: np.ndarray
    labels: np.ndarray
    image: Path | None
    inputs: tuple[str | Path, ...]  # the files read, which results must not replace


def file_cases(found: Path, wanted: Path, image: Path | None, frame: int | None, rocks: bool) -> Iterator[Case]:
    """A case for each image or frame in either file. With `frame`, a file of one frame is taken to be that one."""
    sets = read_label_sets(found, image, rocks, wanted), read_label_sets(wanted, image, rocks, found)
    if image is None and max(map(len, sets)) > 1 and all(each.name for each in (*sets[0], *sets[1])) and frame is None:
        yield from _image_cases(found, wanted, *sets)
        return
    tables = [labels_of(found, sets[0], image), labels_of(wanted, sets[1], image)]
    inputs, has_frames = (found, wanted, *filter(None, [image])), [table["frame"].any() for table in tables]
    if frame is not None:
        chosen = [
            table[table["frame"] == frame] if many else table for table, many in zip(tables, has_frames, strict=True)
        ]
        if not any(len(table) for table, many in zip(chosen, has_frames, strict=True) if many) and any(has_frames):
            raise InputError(f"--frame: neither {found} nor {wanted} has anything in frame {frame}")
        yield Case(f"frame {frame}", chosen[0], chosen[1], image, inputs)
    elif not any(has_frames):
        yield Case(found.name, tables[0], tables[1], image, inputs)
    elif image or (not all(has_frames) and all(map(len, tables))):
        raise InputError(f"{found if has_frames[0] else wanted}: has several frames; choose one with --frame")
    else:
        detections, labels = map(_by_frame, tables)
        for number in sorted(detections | labels):
            none = tables[0][:0]
            yield Case(f"frame {number}", detections.get(number, none), labels.get(number, none), None, inputs)


def _image_cases(found: Path, wanted: Path, *sets: list[LabelSet]) -> Iterator[Case]:
    is_exact = any(len({image_key(each.name) for each in side}) < len(side) for side in sets)
    detections, labels = ({each.name if is_exact else image_key(each.name): each for each in side} for side in sets)
    if detections and detections.keys().isdisjoint(labels):
        raise InputError(f"{found}: none of its images, such as {sets[0][0].name[:60]}, is in {wanted}")
    none = LabelSet(np.zeros(0, LABEL))
    for key, named in (detections | labels).items():
        pair = detections.get(key, none), labels.get(key, none)
        if None not in (pair[0].size, pair[1].size) and pair[0].size != pair[1].size:
            raise InputError(f"{found}: it gives {named.name} another size than {wanted} does")
        yield Case(named.name, pair[0].labels, pair[1].labels, None, (found, wanted))


def _by_frame(table: np.ndarray) -> dict[int, np.ndarray]:
    table = table[np.argsort(table["frame"], kind="stable")]
    numbers, starts = np.unique(table["frame"], return_index=True)
    return dict(zip(numbers.tolist(), np.split(table, starts[1:]), strict=False))


def folder_cases(folder: Path, given: State, args: argparse.Namespace, rocks: bool) -> Iterator[Case]:
    """Each image is run on its own, under the azimuth given, else that of the folder's sun.csv, else an estimate."""
    for image, labels, azimuth_deg in tqdm(labelled_images(folder, rocks), "images", leave=False, disable=None):
        state = dataclasses.replace(given, sun_azimuth_deg=azimuth_deg) if given.sun_azimuth_deg is None else given
        source = open_image(image, state)
        setup, (frame,) = load(args, source), source
        result = setup.pipeline().step(frame.pixels, frame.state)
        yield Case(image.name, (result.rocks if rocks else result.craters).copy(), labels, image, setup.inputs)
