"""`perilune calibrate sun-network`: train the weights that ship as onboard/craters/sun.bin."""

import argparse

from calibration.rocks.command import add_training_arguments, write_weights
from calibration.rocks.sun import train
from onboard.craters.weights import SUN_WEIGHTS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_training_arguments(parser)


def run(args: argparse.Namespace) -> None:
    write_weights(args, "Sun", SUN_WEIGHTS.magic, lambda real: SUN_WEIGHTS.encode(train(real, args.seed, args.effort)))
