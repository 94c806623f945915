"""perilune hil check: try each device, and explain what fails."""

import argparse

from hil.rig.diagnostics import FAILED, check_calibration, check_devices
from hil.rig.options import add_calibration_argument, add_rig_arguments, calibrated_from, wired


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "It lights each lamp at full level, and varies the exposure. The exit status is 1 if anything fails."
    )
    add_rig_arguments(parser)
    add_calibration_argument(parser)


def run(args: argparse.Namespace) -> int:
    calibrated = calibrated_from(args)
    rig, calibration = calibrated.rig, list(check_calibration(calibrated))
    is_sound = all(finding.verdict != FAILED for finding in calibration)
    on_table = calibrated.projection.off_table(rig.table) == 0 if is_sound else None
    with wired(rig, args.virtual, args.fault) as wiring:
        findings = check_devices(wiring, on_table) + calibration
    for finding in findings:
        print(f"{finding.verdict:7}{finding.subject:16} {finding.detail}")
    return int(any(finding.verdict == FAILED for finding in findings))
