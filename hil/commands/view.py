"""perilune hil view: aim, focus and expose in a browser."""

import argparse
import contextlib
import sys

from hil.rig.bench import open_bench
from hil.rig.options import add_calibration_argument, add_rig_arguments, calibrated_from, wired
from hil.view.finder import Viewfinder
from hil.view.server import ViewServer
from sim.cli import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_rig_arguments(parser)
    add_calibration_argument(parser)
    add = parser.add_argument
    add("--step", metavar="NAME", help="the step of the plan to start with (default: the first)")
    add("--host", default="127.0.0.1", help="the address to listen on (default: %(default)s, this machine only)")
    add("--port", default=8034, type=options.number(0, 65535, int), help="default: %(default)s; 0 takes a free one")


def run(args: argparse.Namespace) -> None:
    calibrated = calibrated_from(args)
    rig, step, projection = calibrated.rig, calibrated.rig.step(args.step), calibrated.projection
    with (
        ViewServer(args.host, args.port) as server,
        wired(rig, args.virtual, args.fault) as wiring,
        open_bench(wiring) as bench,
        contextlib.closing(Viewfinder(bench, projection)) as server.finder,
        contextlib.suppress(KeyboardInterrupt),
    ):
        bench.begin(step)
        if not server.is_loopback:
            print("There is no password: whoever can reach this port can watch, and set the lamps.", file=sys.stderr)
        print(f"Open {server.url} in a browser. Ctrl-C ends the view.", flush=True)
        server.serve_forever()
    camera = bench.camera.settings
    print(f"For [camera]: exposure_ms = {camera.exposure_ms:g}" + (f", gain = {camera.gain:g}" if camera.gain else ""))
