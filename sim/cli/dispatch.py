"""Runs one subcommand, and turns bad input into one line and exit status 2."""

import argparse
import difflib
import functools
import importlib
import importlib.metadata
import sys
from collections.abc import Mapping
from typing import NoReturn

from sim.common.errors import InputError

Commands = Mapping[str, tuple[str, str]]
COMPILING = "Numba is compiling kernels, on the first run only."
BAD_INPUT = 2
INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def dispatch(commands: Commands, argv: list[str]) -> int:
    try:
        return _run(commands, argv)
    except InputError as error:
        return _refuse(str(error))
    except OSError as error:
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except ModuleNotFoundError as error:
        library = (error.name or "").partition(".")[0]
        if library in ("", "onboard", *(module.partition(".")[0] for module, _ in commands.values())):
            raise  # a fault of ours, not of the install
        return _refuse(
            f"this command needs {library}, which is not installed; in the Perilune checkout run: pip install ."
        )
    except KeyboardInterrupt:
        print("perilune: interrupted", file=sys.stderr)
        return INTERRUPTED


def _run(commands: Commands, argv: list[str]) -> int:
    for words in (1, 2):
        name = " ".join(argv[:words])
        if name in commands:
            module_name, summary = commands[name]
            module = importlib.import_module(module_name)
            parser = _Parser(prog=f"perilune {name}", description=summary)
            module.add_arguments(parser)
            args = parser.parse_args(argv[words:])
            _announce_compiling()
            return int(module.run(args) or 0)
    if argv == ["--version"]:
        print("perilune", importlib.metadata.version("perilune"))
        return 0
    return _list_commands(commands, argv)


def _list_commands(commands: Commands, argv: list[str]) -> int:
    group = [name for name in commands if argv and name.startswith(argv[0] + " ")]
    rest = argv[1:] if group else argv
    if rest and rest[0] not in ("-h", "--help"):
        typed = " ".join(argv[: 2 if group else 1])
        nearest = difflib.get_close_matches(typed, commands, n=1)
        hint = f"did you mean '{nearest[0]}'?" if nearest else "see perilune --help"
        raise InputError(f"unknown command '{typed}'; {hint}")
    print("usage: perilune COMMAND [--help] ...\n")
    for name in group or commands:
        print(f"  {name:25}{commands[name][1]}")
    return 0


def _refuse(message: str) -> int:
    print("perilune: " + " ".join(message.splitlines()), file=sys.stderr)
    return BAD_INPUT


@functools.cache  # One listener serves every command that a process runs.
def _announce_compiling() -> None:
    """Explain the long first run, once, when Numba finds a kernel missing from its cache."""
    from numba.core import event

    from onboard.execution.building import at_work

    class Announcer(event.Listener):
        said = False

        def on_start(self, _: event.Event) -> None:
            if not (self.said or at_work.locked()):  # The core tells of its own progress.
                self.said = True
                print(COMPILING, file=sys.stderr)

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", Announcer())
