"""`perilune replay`: run the core over a recorded descent."""

import argparse
import sys
from pathlib import Path

from onboard import Result
from sim.cli import options
from sim.common.errors import InputError
from sim.common.source import Frame
from sim.formats.images import write_png
from sim.run import TRUTH_FILES, results_folder
from sim.run import run as run_source
from sim.run.core_setup import load
from sim.run.stages import STAGE_FILES, write_stages
from sim.sources import source_from
from sim.sources.sun import find_sun

_SKY_HINT = (
    "the attitude points the camera at the sky. If it describes the vehicle, give --attitude body-ned (an autopilot)"
    " or body-enu (ROS), and --mount if the camera does not look straight down"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_source_options(parser)
    options.add_sun_options(parser)
    options.add_log_options(parser)
    options.add_output_options(parser)
    frame_index = options.number(0, 10**9, int)
    parser.add_argument(
        "--stages", metavar="FRAME", type=frame_index, help="also write a picture of each of its stages"
    )
    options.add_core_options(parser)
    options.add_threads_option(parser)


def run(args: argparse.Namespace) -> None:
    source = source_from(args)
    if args.stages is not None and args.stages not in source.indices:
        raise InputError(f"--stages: the frames are {source.indices[0]} to {source.indices[-1]}, not {args.stages}")
    setup = load(args, source)
    find_sun(args, source, setup.site_map.place)
    source.check_gravity(setup.config.filter.gravity_m_s2)
    writes = [
        *TRUTH_FILES * (source.recording is not None),
        *STAGE_FILES * (args.stages is not None),
        *["trajectory.tum"] * (setup.site_map.landmarks is not None),
        *["estimate.tum"] * (source.fed_imu is not None),
        *["learned_mask.png"] * (args.mask is not None),
    ]
    with results_folder(args.out, setup.inputs, writes, report=args.report, video=args.video) as folder:
        if setup.is_mask_learned and setup.mask is not None:
            write_png(folder / "learned_mask.png", setup.mask * 255)
        pipeline = setup.pipeline()

        def draw_stages(frame: Frame, result: Result) -> None:
            if frame.index == args.stages:
                write_stages(folder, pipeline, result)

        summary = run_source(
            source,
            pipeline,
            folder,
            title=source.name,
            on_result=draw_stages,
            report=args.report,
            video=args.video,
            place=setup.site_map.place,
        )
    if skyward := summary.status_counts["camera_above_horizon"]:
        print(f"note: in {skyward} of {summary.frames} frames {_SKY_HINT}", file=sys.stderr)
    print(f"{summary}\nResults: {Path(args.out, 'report.html' if args.report else '')}", file=sys.stderr)
