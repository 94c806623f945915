"""`perilune calibrate rock-verifier`: train the weights that ship as onboard/rocks/verifier.bin."""

import argparse

from calibration.rocks.command import add_training_arguments, write_weights
from calibration.rocks.training import train
from onboard.rocks.weights import ROCK_WEIGHTS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_training_arguments(parser)


def run(args: argparse.Namespace) -> None:
    write_weights(
        args, "rock", ROCK_WEIGHTS.magic, lambda real: ROCK_WEIGHTS.encode(train(real, args.seed, args.effort))
    )
