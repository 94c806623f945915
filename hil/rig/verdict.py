"""A sweep against its limits, and the JUnit file that tells a CI server."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from hil.rig.bench import Bench
from hil.rig.score import Score
from hil.rig.settings import Limits
from hil.rig.sweep import Sweep
from hil.rig.terrain.outcome import Mapped, Outcome
from sim.formats.output import atomic_file

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Check:
    subject: str  # a step, or the whole run
    name: str
    passed: bool
    detail: str

    def __str__(self) -> str:
        return f"{self.subject}: {self.name}: {self.detail}"


def detection_checks(score: Score, limits: Limits) -> Iterator[Check]:
    """These follow from the frames alone."""
    for name, step in score.steps.items():
        craters, rocks = step.craters, step.rocks
        if craters.wanted:
            yield from _check_limit(name, "min_found", craters.fewest_found / craters.wanted, limits)
            yield from _check_limit(name, "max_false", craters.most_false, limits)
        yield from _check_limit(name, "max_error_m", craters.worst_error_m, limits)
        yield from _check_limit(
            name, "min_rocks_found", rocks.fewest_found / rocks.wanted if rocks.wanted else None, limits
        )
    if len(score.steps) > 1:
        yield from _check_limit("run", "max_shift_m", max(score.shifts_m().values(), default=None), limits)


def terrain_checks(outcome: Outcome, limits: Limits) -> Iterator[Check]:
    score = outcome.comparison.score if isinstance(outcome, Mapped) and outcome.comparison else None
    yield from _check_limit("terrain", "min_cleared", score.cleared if score else None, limits)
    yield from _check_limit("terrain", "max_unsafe", score.unsafe if score else None, limits)
    yield from _check_limit("terrain", "max_height_error_m", score.height_error_m if score else None, limits)


def device_checks(sweep: Sweep, bench: Bench, limits: Limits) -> Iterator[Check]:
    """These depend on the devices and the wall clock. The bench must be closed."""
    ending = f"; ended by {sweep.fault}" if sweep.fault else ""
    yield Check("run", "completed", sweep.fault is None, f"{sweep.delivered} of {sweep.count} frames{ending}")
    yield Check("run", "lamps_off", not bench.left_on, "; ".join(map(str, bench.left_on)) or "yes")
    for name, pace in sweep.paces.items():
        yield from _check_limit(name, "max_latency_ms", max(pace.latencies_ms), limits)
    yield from _check_limit("run", "max_dropped", sum(pace.dropped for pace in sweep.paces.values()), limits)
    yield from _check_limit("run", "max_faults", len(bench.log.faults), limits)


def write_junit(path: Path, suite_name: str, checks: list[Check]) -> None:
    def text(value: object) -> str:
        return _NOT_XML.sub("?", str(value))

    root = ElementTree.Element("testsuites")
    counts = {"tests": len(checks), "failures": sum(not check.passed for check in checks), "errors": 0, "skipped": 0}
    suite = ElementTree.SubElement(root, "testsuite", {key: str(n) for key, n in counts.items()}, name=text(suite_name))
    for check in checks:
        case = ElementTree.SubElement(suite, "testcase", classname=text(check.subject), name=check.name)
        if not check.passed:
            ElementTree.SubElement(case, "failure", message=text(check.detail))
        ElementTree.SubElement(case, "system-out").text = text(check.detail)
    ElementTree.indent(root)
    with atomic_file(path, "wb") as file:
        file.write(ElementTree.tostring(root, "utf-8", xml_declaration=True) + b"\n")


def _check_limit(subject: str, name: str, value: float | None, limits: Limits) -> Iterator[Check]:
    """A limit that could not be measured is not met."""
    limit = getattr(limits, name)
    if limit is None:
        return
    if value is None:
        yield Check(subject, name, False, "nothing to measure it on")
    else:
        passed = value >= limit if name.startswith("min_") else value <= limit
        yield Check(subject, name, passed, f"{value:.4g} against a limit of {limit:g}")
