"""The `perilune` command: hands each subcommand, lazily, to the module that owns it."""

import sys

# Words typed -> (module with add_arguments(parser) and run(args), one line of help).
COMMANDS = {
    "demo": ("sim.commands.demo", "simulate a descent and report on it; needs no data"),
    "detect": ("sim.commands.detect", "craters, rocks, hazards and a site in one image"),
    "replay": ("sim.commands.replay", "run the core over a recorded descent"),
    "simulate": ("sim.commands.simulate", "render a scenario into a recording"),
    "score": ("sim.commands.score", "score crater or rock detections against labels"),
    "map": ("sim.commands.map", "build a landmark map from an orthoimage or a catalogue"),
    "campaign": ("sim.commands.campaign", "fly seeded Monte Carlo landings"),
    "profile": ("hil.commands.profile", "time the core on this machine"),
    "export": ("hil.commands.export", "write the core as a C library, for this processor or a board"),
    "hil init": ("hil.commands.init", "write a rig file to start from"),
    "hil devices": ("hil.commands.devices", "list attached cameras and serial ports"),
    "hil check": ("hil.commands.check", "try each device of a rig and explain failures"),
    "hil lights": ("hil.commands.lights", "set lamp levels"),
    "hil view": ("hil.commands.view", "aim, focus and expose in a browser"),
    "hil run": ("hil.commands.run", "run and score a lighting plan on the sand table"),
    "hil link": ("hil.commands.link", "run a source live against a guidance computer"),
    "calibrate lens": ("calibration.commands.lens", "fit a lens from chessboard or ChArUco views"),
    "calibrate flat": ("calibration.commands.flat", "measure dark level, flat field and hot pixels"),
    "calibrate table": ("calibration.commands.table", "find the camera's pose over the table"),
    "calibrate lamps": ("calibration.commands.lamps", "measure each lamp's direction and light field"),
    "calibrate rocks": ("calibration.commands.rocks", "set the rock thresholds from samples"),
    "calibrate hazard": ("calibration.commands.hazard", "fit the margins of the lander's test on simulated flights"),
    "calibrate verifier": ("calibration.commands.verifier", "train the crater verifier"),
    "calibrate rock-verifier": ("calibration.commands.rock_verifier", "train the rock verifier"),
    "calibrate sun-network": ("calibration.commands.sun_network", "train the network that finds the Sun"),
    "survey features": ("survey.commands.features", "craters and rocks over an orbital image"),
    "survey abundance": ("survey.commands.abundance", "fit and map rock abundance"),
    "survey pits": ("survey.commands.pits", "find pits by their shadows"),
    "survey changes": ("survey.commands.changes", "find what changed between two images"),
    "survey radar": ("survey.commands.radar", "rocks and craters from radar"),
    "survey site": ("survey.commands.site", "join hazard layers and rank landing ellipses"),
}


def main(argv: list[str] | None = None) -> int:
    from sim.cli.dispatch import dispatch

    return dispatch(COMMANDS, sys.argv[1:] if argv is None else argv)


if __name__ == "__main__":
    sys.exit(main())
