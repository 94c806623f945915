"""Names for everything that was missing, refused or overflowed. Each stage has a set of flags of its own."""

import enum

from onboard.craters.outputs import CraterStatus
from onboard.hazard.outputs import HazardStatus
from onboard.image import ImageStatus
from onboard.navigation.filter.outputs import FilterStatus
from onboard.navigation.outputs import NavigationStatus
from onboard.rocks.outputs import RockStatus
from onboard.viewpoint import StateStatus

# The link sends one word a set, in this order: append flags and sets, and never renumber them.
FLAG_SETS = (ImageStatus, StateStatus, CraterStatus, NavigationStatus, RockStatus, HazardStatus, FilterStatus)
_NAMES = [[(flag.value, name.lower()) for name, flag in kind.__members__.items()] for kind in FLAG_SETS]


def status_names(*flag_sets: enum.IntFlag) -> tuple[str, ...]:
    return tuple(name for flags in flag_sets for name in _raised(FLAG_SETS.index(type(flags)), int(flags)))


def status_names_of(words: list[int]) -> tuple[str, ...]:
    """From a word for each flag set."""
    return tuple([name for place, word in enumerate(words) if word for name in _raised(place, word)])


def _raised(place: int, word: int) -> list[str]:
    return [name for bit, name in _NAMES[place] if bit & word]
