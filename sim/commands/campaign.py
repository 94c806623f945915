"""`perilune campaign`: fly seeded Monte Carlo landings."""

import argparse
import sys
from pathlib import Path

from sim.campaign.journal import Journal, check_same_plan
from sim.campaign.plan import Case, Plan
from sim.campaign.tally import tally
from sim.cli import options
from sim.common.errors import InputError
from sim.flight import Flight
from sim.flight.landing import Landings
from sim.flight.user_law import UserLaw
from sim.formats.output import staged_folder
from sim.formats.settings import changed_values
from sim.parallel.executor import Executor, add_executor_arguments
from sim.run import TRUTH_FILES, results_folder
from sim.run.core_setup import load

_FILES = ("landings.csv", "summary.json", "plots.png", "report.html")
_MOST_LANDINGS = 100_000
_SEED = options.number(0, 2**62, int)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "landing",
        metavar="LANDING",
        nargs="?",
        default="hazards",
        help="a TOML file, or hazards (default), descent or demo",
    )
    add("--out", metavar="DIR", required=True, help="folder for the results; a campaign already there is resumed")
    add("--landings", metavar="N", type=options.number(1, _MOST_LANDINGS, int), default=100, help="(default: 100)")
    add("--seed", metavar="S", type=_SEED, help="of the first landing; the rest count up (default: the file's, or 0)")
    add("--case", metavar="SEED", type=_SEED, help="fly only this landing, and report on it in DIR/case-SEED")
    add("--video", action="store_true", help="with --case, also write overlay.mp4")
    add("--guidance", metavar="FILE.py:NAME", help="your own guidance law, a class in a Python file that will be run")
    add("--config", metavar="TOML", help="the core's settings, with the lander's limits")
    add("--map", metavar="FILE", help="landmarks and keep-out ground")
    add_executor_arguments(parser)


def run(args: argparse.Namespace) -> None:
    plan, inputs = _plan(args)
    journal_path = Path(args.out, "cases.jsonl")
    if args.case is not None:
        check_same_plan(journal_path, plan)
        _watch_case(args, plan, inputs)
        return
    with staged_folder(args.out, [journal_path, *inputs], _FILES) as folder:
        _report(plan, _fly_all(args, plan, journal_path), folder)
    print(f"Results: {Path(args.out, 'report.html')}", file=sys.stderr)


def _watch_case(args: argparse.Namespace, plan: Plan, inputs: list[str | Path]) -> None:
    out = Path(args.out, f"case-{args.case}")
    with results_folder(out, inputs, (*TRUTH_FILES, "trajectory.tum", "landing.json"), video=args.video) as folder:
        _, facts = plan.replay(args.case, folder, f"{plan.landings.path.stem}, case {args.case}", video=args.video)
    print("\n".join(f"{name}: {text}" for name, text in facts.items()))
    print(f"Results: {out / 'report.html'}", file=sys.stderr)


def _fly_all(args: argparse.Namespace, plan: Plan, journal_path: Path) -> list[Case]:
    first = plan.landings.draw(args.seed)[0].seed
    seeds = range(first, first + args.landings)
    journal = Journal(journal_path, plan, seeds)
    waiting = [seed for seed in seeds if seed not in journal.cases]
    if len(waiting) < len(seeds):
        print(f"Resuming: {len(seeds) - len(waiting)} of {len(seeds)} landings are done.", file=sys.stderr)
    with Executor(args.workers, args.cluster) as executor:
        for case in executor.map(plan.fly, waiting, label="landings"):
            journal.add(case)
    return [journal.cases[seed] for seed in seeds]


def _plan(args: argparse.Namespace) -> tuple[Plan, list[str | Path]]:
    landings = Landings.read(args.landing)
    law = None if args.guidance is None else UserLaw.named(args.guidance)
    landing = landings.draw()[0]
    flight = Flight(landing)
    setup = load(args, flight)
    if setup.config.camera != flight.camera or setup.mask is not flight.mask or setup.flat_field:
        raise InputError(f"{args.config}: a campaign takes no camera, mask or flat_field; the landing file sets them")
    if setup.rock_verifier:
        raise InputError(f"{args.config}: a campaign flies the shipped rock weights, and takes no rock_verifier")
    config = changed_values(setup.config)
    del config["camera"]
    site_map = setup.site_map if any(vars(setup.site_map).values()) else None
    plan = Plan(landings, config, site_map, setup.verifier, law)
    return plan, [landings.path, *landing.files, *setup.inputs]


def _report(plan: Plan, cases: list[Case], folder: Path) -> None:
    from sim.campaign.report import share_rows, write_results  # Matplotlib is slow to import.

    shares = tally(cases, plan.lander)
    law = f"{plan.law.name}, from {plan.law.path.name}" if plan.law else "the shipped divert law"
    write_results(folder, f"Campaign: {plan.landings.path.stem}", cases, shares, plan.lander, law)
    for name, count, share in share_rows(shares):
        print(f"{name:24}{count:6}  {share}")
