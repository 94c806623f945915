"""From a sweep's pictures to the table's terrain map, its verdicts, its site and its score."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hil.rig.calibrated import Calibrated
from hil.rig.terrain.heights import TerrainMap, map_terrain
from hil.rig.terrain.landable import EXPLANATIONS, TableSite, Verdict, best_site, classify_cells
from hil.rig.terrain.pictures import NoTerrain, StepMeans
from hil.rig.terrain.score import Comparison, compare
from hil.rig.truth import surveyed_terrain
from hil.virtual.table import virtual_terrain
from onboard import Config

_SUSPECT_TILT_DEG = 2.0


@dataclass(frozen=True)
class Mapped:
    lamps: list[str]
    terrain: TerrainMap
    verdicts: np.ndarray
    site: TableSite | None
    comparison: Comparison | None  # None for a real table without a survey

    @property
    def shares(self) -> dict[Verdict, float]:
        """Of the table, for each verdict that it has."""
        counts = np.bincount(self.verdicts.ravel()).tolist()
        return {Verdict(value): round(count / self.verdicts.size, 5) for value, count in enumerate(counts) if count}

    @property
    def tilt_deg(self) -> float:
        return round(math.degrees(math.atan(self.terrain.tilt)), 3)

    def facts(self) -> dict[str, str]:
        shares, site, sigma_m = self.shares, self.site, self.terrain.sigma_m
        cleared = shares.pop(Verdict.CLEARED, 0)
        where = site and f"east {site.east_m:z.2f} m, north {site.north_m:z.2f} m, {site.clearance_m:.2f} m to spare"
        facts = {
            "Terrain": f"from the lamps {', '.join(self.lamps)}; {np.isfinite(sigma_m).mean():.1%} of heights known,"
            f" median sigma {np.nanmedian(sigma_m) * 1e3:.1f} mm; {self.tilt_deg:.1f}° off level as a whole",
            "Cleared": f"{cleared:.1%} of the table; " + (f"the best site is at {where}" if where else "no site"),
            "Not cleared": "; ".join(
                f"{shares[reason]:.1%} {EXPLANATIONS[reason]}" for reason in sorted(shares, key=lambda r: -shares[r])
            ),
        }
        if self.tilt_deg > _SUSPECT_TILT_DEG:
            facts["Terrain"] += ": if the sand is level, a lamp has changed, so run `perilune calibrate lamps` again"
        if score := self.comparison and self.comparison.score:
            safe = "no ground is safe" if score.cleared is None else f"{score.cleared:.1%} of the safe ground cleared"
            facts["Against the truth"] = (
                f"{safe}, {score.unsafe:.2%} of the cleared ground unsafe;"
                f" heights within {score.height_error_m * 1e3:.1f} mm RMS"
            )
        return facts

    def record(self) -> dict[str, Any]:
        return {
            "is_mapped": True,
            "lamps": self.lamps,
            "cell_m": self.terrain.grid.cell_m,
            "tilt_deg": self.tilt_deg,
            "shares": {reason.name.lower(): share for reason, share in self.shares.items()},
            "site": self.site,
            "score": self.comparison and self.comparison.score,
        }


@dataclass(frozen=True)
class Unmapped:
    reason: str

    def facts(self) -> dict[str, str]:
        return {"Terrain": f"not mapped, so no ground is cleared: {self.reason}"}

    def record(self) -> dict[str, Any]:
        return {"is_mapped": False, "reason": self.reason}


Outcome = Mapped | Unmapped


def map_table(calibrated: Calibrated, means: StepMeans, mask: np.ndarray, config: Config) -> Outcome:
    """`mask` is set on pixels that are not to be used."""
    table = calibrated.rig.table
    try:
        pictures = means.pictures()
        if config.lander.footprint_m >= min(table.width_m, table.length_m):
            raise NoTerrain(f"a lander {config.lander.footprint_m:g} m across is too wide; scale it in [core.lander]")
        terrain = map_terrain(pictures, calibrated.projection, table, mask, config.lander.footprint_m)
    except NoTerrain as error:
        return Unmapped(str(error))
    verdicts, comparison = classify_cells(terrain, config), None
    if calibrated.is_virtual or table.craters or table.rocks or table.landforms:
        truth = virtual_terrain(table) if calibrated.is_virtual else surveyed_terrain(table)
        comparison = compare(terrain, verdicts, truth, config.lander)
    return Mapped([picture.lamp for picture in pictures], terrain, verdicts, best_site(terrain, verdicts), comparison)
