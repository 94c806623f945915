"""One picture of a campaign."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from onboard.hazard.settings import Lander
from sim.campaign.plan import Case
from sim.campaign.tally import CONFIDENCE, Share, share_of
from sim.report.document import DIM, INK, page_figure, png_of

_STYLES = {"safe": ("#3d9be0", "o"), "unsafe": ("#ff6b4a", "X"), "refused": ("#ffb454", "^"), "crashed": (INK, "s")}
_BLIND = "#6f7889"
# A share of fewer landings than this says nothing, so a small campaign has no plots against the drawn values.
_FEWEST_IN_BIN, _FEWEST_BINS, _MOST_BINS = 10, 3, 5
_UNITS = {"m_s": "m/s", "m": "m", "s": "s", "deg": "degrees", "px": "px", "kg": "kg", "hz": "Hz", "n": "N", "e": "e⁻"}
_WORDS = {"for": "duration", "from": "start"}


def plot_campaign(cases: Sequence[Case], shares: dict[str, Share], lander: Lander) -> bytes:
    """A PNG file's content."""
    keys = _telling_keys(cases)[:2] if len(cases) >= _FEWEST_BINS * _FEWEST_IN_BIN else []
    rows = 3 if keys else 2
    with page_figure(11.5, 3.8 * rows) as figure:
        endings, ground, places, fuel, *causes = (figure.add_subplot(rows, 2, at + 1) for at in range(4 + len(keys)))
        _endings(endings, shares)
        _ground(ground, cases, lander)
        _scatter(places, cases, "east_m", "north_m")
        places.set(title="Where each flight ended", xlabel="East (m)", ylabel="North (m)")
        places.set_aspect("equal", "datalim")
        places.legend()
        _scatter(fuel, cases, "divert_m", "fuel_left_kg")
        fuel.set(title="What the divert cost", xlabel="Distance from the target (m)", ylabel="Fuel left (kg)")
        for axes, key in zip(causes, keys, strict=True):
            _against(axes, cases, key)
        return png_of(figure)


def label_of(key: str) -> str:
    """A landing file's key in words: `faults[1].for_s` is "Fault 1: duration (s)"."""
    *tables, name = re.sub(r"s?\[(\d+)\]", r" \1", key).split(".")
    unit = next((suffix for suffix in _UNITS if name.endswith(f"_{suffix}")), None)
    name = name.removesuffix(f"_{unit}")
    words = ": ".join([*tables, _WORDS.get(name, name)]).replace("_", " ").capitalize()
    return f"{words} ({_UNITS[unit]})" if unit else words


def _column(cases: Sequence[Case], key: str) -> np.ndarray:
    return np.array([case[key] for case in cases], float)


def _errors(shares: Sequence[Share]) -> np.ndarray:
    return 100 * np.array([[share.share - share.low, share.high - share.share] for share in shares]).T


def _endings(axes: Any, shares: dict[str, Share]) -> None:
    shown = [shares[name] for name in (*_STYLES, "blind_unsafe")]
    colours = [colour for colour, _ in _STYLES.values()] + [_BLIND]
    labels = [f"{share.cases}\n{name}" for name, share in zip((*_STYLES, "blind,\nunsafe"), shown, strict=True)]
    axes.bar(labels, [100 * share.share for share in shown], yerr=_errors(shown), color=colours, ecolor=INK, capsize=4)
    axes.set(title=f"Endings, with {CONFIDENCE:.0%} intervals", ylabel="% of landings", ylim=(0, 102))


def _ground(axes: Any, cases: Sequence[Case], lander: Lander) -> None:
    blind = _column(cases, "blind_slope_deg"), _column(cases, "blind_obstacle_m")
    axes.scatter(*blind, _dot_size(cases), _BLIND, label="blind")
    _scatter(axes, [case for case in cases if case["slope_deg"] is not None], "slope_deg", "obstacle_m")
    slope_deg, obstacle_m = lander.slope_limit_deg, lander.obstacle_limit_m
    axes.plot([0, slope_deg, slope_deg], [obstacle_m, obstacle_m, 0], "--", color=DIM, linewidth=1, label="limits")
    axes.set(title="The true ground at touchdown", xlabel="Slope (degrees)", ylabel="Tallest obstacle (m)")
    axes.legend()


def _dot_size(cases: Sequence[Case]) -> int:
    return 30 if len(cases) <= 50 else 10


def _scatter(axes: Any, cases: Sequence[Case], x_key: str, y_key: str) -> None:
    for verdict, (colour, marker) in _STYLES.items():
        if chosen := [case for case in cases if case["verdict"] == verdict]:
            size = _dot_size(cases) if verdict == "safe" else 36
            axes.scatter(_column(chosen, x_key), _column(chosen, y_key), size, colour, marker=marker, label=verdict)


def _drawn(cases: Sequence[Case], key: str) -> np.ndarray:
    return np.array([case["drawn"][key] for case in cases], float)


def _telling_keys(cases: Sequence[Case]) -> list[str]:
    """The drawn numbers, first those that go most with failing; or with a long flight, if nothing failed."""
    keys = [key for key in cases[0]["drawn"] if all(type(case["drawn"].get(key)) in (int, float) for case in cases)]
    keys = [key for key in keys if np.ptp(_drawn(cases, key))]
    severity = np.array([case["verdict"] != "safe" for case in cases], float)
    severity = severity if np.ptp(severity) else _column(cases, "time_s")
    severity -= severity.mean()
    return sorted(keys, key=lambda key: -abs(_drawn(cases, key) @ severity) / _drawn(cases, key).std())


def _against(axes: Any, cases: Sequence[Case], key: str) -> None:
    values = _drawn(cases, key)
    groups = np.array_split(np.argsort(values, kind="stable"), min(_MOST_BINS, len(cases) // _FEWEST_IN_BIN))
    for column, colour, label in (("verdict", _STYLES["safe"][0], "guided"), ("blind_verdict", _BLIND, "blind")):
        shares = [share_of(sum(cases[i][column] == "safe" for i in group), len(group)) for group in groups]
        middles, percents = [values[group].mean() for group in groups], [100 * share.share for share in shares]
        axes.errorbar(middles, percents, _errors(shares), fmt="o", color=colour, capsize=3, label=label)
    axes.set(title="Safe landings", xlabel=label_of(key), ylabel="% of landings", ylim=(0, 102))
    axes.legend()
