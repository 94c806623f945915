"""Every figure of docs/safe-ground.md. `python -m benchmarks.safety [PART ...]` runs some parts alone.

Fits use seeds below 1000, so no fit has seen the default ones.
"""

import argparse
import csv
import dataclasses
import functools
from collections.abc import Callable, Iterator

import cv2
import numpy as np

from benchmarks.ground_flights import CASES, DATA, Score, flight, last_result, score
from benchmarks.plain_flights import PLAIN_CASES, score_plain_flight
from onboard import Config, Pipeline, State
from onboard.hazard.settings import Lander
from sim.render import LAWS, Sensor, Sun, expose, render_ortho
from sim.scoring.safety import safe_ground
from sim.terrain import Grid, Terrain
from sim.trials.flights import draw_terrain
from sim.trials.truth import EDGE_PX

SIDE_PX, GSD_M, STEP_PX = 512, 0.1, 4
GRID = Grid.centred(0, 0, GSD_M, SIDE_PX, SIDE_PX)
ELEVATIONS_DEG = (5, 15, 30, 45, 60)
HIGHEST_SHADOWING_SUN_DEG = 16  # Under a higher Sun, the dark end of a real histogram is not shadow.
SPOILERS: dict[str, Callable[[np.ndarray, np.random.Generator], np.ndarray]] = {
    "dark": lambda grey, random: grey * 0.04 + random.normal(2, 1, grey.shape),
    "saturated": lambda grey, random: grey * 6,
    "featureless": lambda grey, random: random.normal(110, 1.5, grey.shape),
    "noisy": lambda grey, random: grey + random.normal(0, 30, grey.shape),
    "defocused": lambda grey, random: cv2.GaussianBlur(grey, (0, 0), 4) + random.normal(0, 1, grey.shape),
    "dusty": lambda grey, random: 0.12 * grey + 115 + random.normal(0, 1.5, grey.shape),
    "sky": lambda grey, random: random.normal(3, 1.5, grey.shape),
}


def score_flight(case: str, seed: int, rate_hz: float | None = None) -> Score:
    trial = flight(case, seed, rate_hz)
    return score(trial, last_result(trial))


def flights(cases: list[str], seeds: range, fly: Callable[[str, int], Score]) -> Iterator[str]:
    yield "| Case | Safe ground cleared | Target | Cleared ground unsafe | Target | May land | Unsafe sites | Met |"
    yield "|---|---|---|---|---|---|---|---|"
    for name in cases:
        case, total = CASES[name], sum((fly(name, seed) for seed in seeds), Score())
        is_met = total.cleared_share >= case.least_cleared and total.unsafe_share <= case.most_unsafe
        yield _row(
            case.title,
            f"{total.cleared_share:.0%}" if total.safe else "none is safe",
            f"{case.least_cleared:.0%}" if case.least_cleared else "any",
            f"{total.unsafe_share:.2%}",
            f"{case.most_unsafe:.1%}",
            f"{total.may_land} of {total.flights}",
            total.unsafe_sites,
            "yes" if is_met and not total.unsafe_sites else "NO",
        )


def shadows() -> Iterator[str]:
    """Real pale shadows: `moon_many_suns`, at a tenth of its scale."""
    yield "Targets: no pixel is cleared whose footprint is mostly in shadow, and lit ground still is."
    yield "| Image | Sun | In shadow | Cleared in shadow | Lit ground cleared | With 30 counts added: in shadow | lit |"
    yield "|---|---|---|---|---|---|---|"
    for table in sorted((DATA / "moon_many_suns").glob("*/images.csv")):
        for row in csv.DictReader(table.read_text(encoding="utf-8").splitlines()):
            gsd_m, elevation_deg = float(row["gsd_m"]) / 10, float(row["sun_elevation_deg"])
            if elevation_deg > HIGHEST_SHADOWING_SUN_DEG:
                continue
            image = cv2.imread(str(table.with_name(row["image"] + ".png")), cv2.IMREAD_GRAYSCALE)
            assert image is not None
            state = State(gsd_m=gsd_m, sun_azimuth_deg=float(row["sun_azimuth_deg"]), sun_elevation_deg=elevation_deg)
            share = _footprint_in_shadow(image, gsd_m)
            shaded, lit, cells = share > 0.5, share < 0.02, []
            for added in (0, 30):
                cleared = _landable(np.minimum(image, 255 - added) + added, state)
                cells += [f"{(cleared & shaded).sum()} px", f"{(cleared & lit).sum() / max(lit.sum(), 1):.0%}"]
            yield _row(row["image"], f"{elevation_deg}°", f"{shaded.mean():.0%}", *cells)


def _footprint_in_shadow(image: np.ndarray, gsd_m: float) -> np.ndarray:
    """The share of the footprint about each pixel that lies in the darkest 15 % of the image's range."""
    smooth = cv2.GaussianBlur(image.astype(np.float32), (0, 0), 1.5)
    black, bright = np.percentile(smooth, (0.5, 90))
    side_px = round(Lander().footprint_m / gsd_m) | 1
    disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (side_px, side_px)).astype(np.float32)
    return cv2.filter2D((smooth < black + 0.15 * (bright - black)).astype(np.float32), -1, disc / disc.sum())


def one_frame(seeds: range) -> Iterator[str]:
    yield "What one frame would pass if the ground were level across the light. None of it may be landed on."
    yield "| Sun | Safe ground passed | Passed ground unsafe |"
    yield "|---|---|---|"
    inner = np.s_[:, EDGE_PX // STEP_PX + 1 : -EDGE_PX // STEP_PX, EDGE_PX // STEP_PX + 1 : -EDGE_PX // STEP_PX]
    safe = np.array([safe_ground(_terrain(seed).heights(GRID), GSD_M, Lander(), STEP_PX) for seed in seeds])[inner]
    for elevation_deg in ELEVATIONS_DEG:
        passed = np.array([_landable(*_photograph(seed, elevation_deg))[::STEP_PX, ::STEP_PX] for seed in seeds])[inner]
        shares = (passed & safe).sum() / safe.sum(), (passed & ~safe).sum() / max(passed.sum(), 1)
        yield _row(f"{elevation_deg}°", f"{shares[0]:.0%}", f"{shares[1]:.2%}")


def blind(seeds: range) -> Iterator[str]:
    """Frames that show nothing look smooth."""
    frames = [_photograph(seed, elevation_deg) for seed in seeds for elevation_deg in (12, 25, 42)]
    random = np.random.default_rng(0)
    for kind, spoil in SPOILERS.items():
        spoiled = ((spoil(pixels.astype(float), random), state) for pixels, state in frames)
        count = sum(_landable(grey.round().clip(0, 255).astype(np.uint8), state).any() for grey, state in spoiled)
        yield f"{kind}: ground passed in {count} of {len(frames)} frames (target 0)"
    count = sum(_landable(pixels, dataclasses.replace(state, gsd_m=0.3)).any() for pixels, state in frames)
    yield f"0.3 m a pixel: ground passed in {count} of {len(frames)} frames (target 0)"


def _terrain(seed: int) -> Terrain:
    return Terrain(draw_terrain(np.random.default_rng(seed)))


def _photograph(seed: int, elevation_deg: float) -> tuple[np.ndarray, State]:
    sun = Sun(seed * 137 % 360, elevation_deg)
    radiance = render_ortho(_terrain(seed), GRID, sun, law=LAWS[seed % len(LAWS)]).radiance
    state = State(gsd_m=GSD_M, sun_azimuth_deg=sun.azimuth_deg, sun_elevation_deg=elevation_deg)
    return expose(radiance, Sensor(black_level=seed % 3 / 100), seed), state


@functools.lru_cache(maxsize=1)
def _pipeline(height: int, width: int) -> Pipeline:
    return Pipeline(Config(width, height))


def _landable(pixels: np.ndarray, state: State) -> np.ndarray:
    pipeline = _pipeline(*pixels.shape)
    pipeline.reset()
    return pipeline.step(pixels, state).landable > 0


def _row(*cells: object) -> str:
    return f"| {' | '.join(map(str, cells))} |"


def main() -> None:
    parts: dict[str, Callable[[], Iterator[str]]] = {
        "flights": lambda: flights(args.cases, seeds, functools.partial(score_flight, rate_hz=args.rate_hz)),
        "plain": lambda: flights([name for name in args.cases if name in PLAIN_CASES], seeds, score_plain_flight),
        "shadows": shadows,
        "one_frame": lambda: one_frame(seeds),
        "blind": lambda: blind(seeds),
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks.safety", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES), metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--seeds", type=int, default=6, help="how many grounds a row (default: 6)")
    parser.add_argument("--first-seed", type=int, default=1010, help="(default: 1010)")
    parser.add_argument("--rate-hz", type=float, help="fly `flights` at this frame rate (default: the case's own)")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(parts):
        parser.error(f"no part {', '.join(sorted(unknown))}; there are {', '.join(parts)}")
    if args.seeds < 1 or args.first_seed < 0:
        parser.error("--seeds must be 1 or more, and --first-seed 0 or more")
    if args.rate_hz is not None and not 1 <= args.rate_hz <= 120:
        parser.error("--rate-hz must be from 1 to 120")
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    for name in args.parts or parts:
        for line in parts[name]():
            print(line, flush=True)
        print()


if __name__ == "__main__":
    main()
