import math

import numpy as np
import pytest

from onboard.common.abundance import covered_fraction
from sim.formats.grids import Grid
from sim.formats.rasters import open_raster
from sim.formats.tables import read_columns, write_csv
from survey.abundance.cells import map_abundance
from survey.abundance.fits import Census, DecayLaw, fit_freely, fit_model
from survey.abundance.rocks import Rocks
from survey.overview import Overview
from tests.survey import papers
from tests.survey.scenes import model_rocks

LAW = DecayLaw()
COUNTED = ("--area-m2", 250_000, "--min-diameter-m", 0.7)


def census(k, q, area_m2, seed):
    diameters_m = model_rocks(k, q, area_m2, 0.7, seed)
    return Census(diameters_m, math.pi / 4 * diameters_m**2, area_m2, 0.7)


@pytest.fixture
def rocks(tmp_path):
    """A square of 500 m whose western half has a k of 2 %, and its eastern of 6 %."""
    random, rows = np.random.default_rng(0), []
    for k, west_m in ((0.02, -250), (0.06, 0)):
        sizes_m = model_rocks(k, LAW.q_per_m(k), 125_000, 0.7, 1)
        rows += zip(*random.uniform((west_m, -250), (west_m + 250, 250), (len(sizes_m), 2)).T, sizes_m, strict=True)
    write_csv(tmp_path / "rocks.csv", ("east_m", "north_m", "diameter_m"), rows)
    return tmp_path / "rocks.csv"


def test_table_5_gives_the_papers_law():
    law = DecayLaw.fitted(papers.TABLE_5_K, papers.TABLE_5_Q)
    assert (round(law.a_per_m, 4), round(law.b_per_m, 5)) == (0.5648, 0.01285)


def test_the_model_row_of_table_6():
    assert 100 * LAW.cover(papers.TABLE_6_K, 1.0) == pytest.approx(papers.TABLE_6_MODEL_PERCENT, abs=0.0051)


@pytest.mark.parametrize("k", [0.002, 0.02, 0.4])
def test_the_law_is_the_cores_and_inverts(k):
    assert LAW.cover(k, 3.0) == pytest.approx(covered_fraction(k, 3.0))
    assert LAW.abundance(LAW.cover(k, 3.0), 3.0) == pytest.approx(k, rel=1e-3)


@pytest.mark.parametrize("k", [0.008, 0.02, 0.1])
def test_k_and_q_from_rocks_seen_only_above_70_cm(survey, tmp_path, k):
    sizes_m = model_rocks(k, LAW.q_per_m(k), 1e6, 0.7, 0)
    half_seen_m = np.linspace(0.3, 0.69, 500)
    write_csv(tmp_path / "rocks.csv", ["diameter_m"], np.r_[sizes_m, half_seen_m][:, None])
    summary = survey("abundance", tmp_path / "rocks.csv", "--area-m2", 1e6, "--min-diameter-m", 0.7)
    for fit in summary, summary["model"]:
        assert (fit["k"], fit["q"]) == pytest.approx((k, LAW.q_per_m(k)), rel=0.1)
    curve = read_columns(tmp_path / "abundance/curve.csv", ("rocks", "cover"))
    assert (curve["rocks"][0], curve["cover"][0]) == pytest.approx((len(sizes_m), LAW.cover(k, 0.7)), rel=0.1)


def test_the_free_fit_follows_rocks_that_break_the_model(survey, tmp_path):
    write_csv(tmp_path / "rocks.csv", ["diameter_m"], model_rocks(0.05, 2.5, 250_000, 0.7, 0)[:, None])
    summary = survey("abundance", tmp_path / "rocks.csv", *COUNTED)
    assert (summary["k"], summary["q"]) == pytest.approx((0.05, 2.5), rel=0.1)
    assert summary["model"]["p_value"] < 1e-6


def test_a_poor_fit_is_said_to_be_one(cli, survey, rocks, tmp_path):
    assert survey("abundance", rocks, *COUNTED, "--cell-m", 125)["status"] == []
    sizes_m = model_rocks(0.05, 0.1, 4e6, 3, 0)  # far more large boulders than the model allows
    places_m = np.random.default_rng(0).uniform(0, 2000, (2, len(sizes_m)))
    write_csv(rocks, ("east_m", "north_m", "diameter_m"), zip(*places_m, sizes_m, strict=True))
    words = rocks, "--area-m2", 4e6, "--min-diameter-m", 3, "--cell-m", 500
    assert survey("abundance", *words)["status"] == ["poor_model_fit", "map_disagrees"]
    done = cli("survey", "abundance", *words, "--out", tmp_path / "again")
    assert "does not follow the rocks" in done.stderr and "the map's mean k is" in done.stdout


@pytest.mark.parametrize("diameter_m", [0.6, 2.0, 12.0])
def test_no_cell_has_less_cover_than_its_rocks(diameter_m):
    """Whether they are too small for the fit, which starts at 2.4 m, or larger than the model expects."""
    count = math.ceil(100 / diameter_m**2)
    sizes_m, places_px = np.full(count, diameter_m), np.full(count, 10.0)
    grid = Grid(120, 60, (1, 0, 0, 0, -1, 0), None, True, False)
    rocks = Rocks(sizes_m, sizes_m, places_px, places_px, grid, Overview(np.ones((60, 120)), 1))
    mapped, detected = map_abundance(rocks, 2.4, 60, LAW), 0.999 * rocks.areas_m2.sum() / 60**2
    assert mapped.k.values[0, 0] >= detected and mapped.cover[0, 0] >= detected * (diameter_m >= 1)
    assert mapped.cover[0, 1] < 1e-6


def test_the_stated_uncertainty_is_the_true_scatter():
    draws = [census(0.02, LAW.q_per_m(0.02), 40_000, seed) for seed in range(150)]
    for fits in [fit_freely(each) for each in draws], [fit_model(each, LAW) for each in draws]:
        assert np.std([(fit.k - 0.02) / fit.k_sigma for fit in fits]) == pytest.approx(1, abs=0.2)
        assert np.std([(fit.q - LAW.q_per_m(0.02)) / fit.q_sigma for fit in fits]) == pytest.approx(1, abs=0.2)


def test_the_law_can_be_refitted(survey, rocks, tmp_path):
    write_csv(tmp_path / "sites.csv", ("k", "q"), [(0.01, 3), (0.02, 2)])
    model = survey("abundance", rocks, *COUNTED, "--sites", tmp_path / "sites.csv")["model"]
    assert (model["a_per_m"], model["b_per_m"]) == pytest.approx((1, 0.02))


def test_the_map_agrees_with_a_true_diviner_raster(survey, rocks, geotiff, tmp_path):
    truth = geotiff("diviner.tif", [LAW.cover([0.02, 0.06], 1.0)] * 2, 250)
    agreement = survey("abundance", rocks, *COUNTED, "--cell-m", 125, "--diviner", truth)["diviner"]
    assert agreement["pixels"] == 4 and agreement["accuracy"] > 0.85
    k = open_raster(tmp_path / "abundance/abundance.tif").read()
    assert (k[:, :2].mean(), k[:, 2:].mean()) == pytest.approx((0.02, 0.06), rel=0.1)


def test_depth_over_diameter_on_a_hillside(survey, rocks, geotiff, tmp_path):
    east_m, north_m = np.meshgrid(np.arange(-250, 251, 2.0), np.arange(250, -251, -2.0))
    heights_m = 0.2 * east_m - 0.1 * north_m
    for centre_m, depth_m in ((-120, 8), (120, 16)):
        heights_m -= depth_m * (1 - (np.hypot(east_m - centre_m, north_m - 50) / 40) ** 2).clip(0)
    craters = [(-120, 50, 80), (120, 50, 80), (0, 0, 6), (900, 0, 80)]  # the last two: too small, and outside
    write_csv(tmp_path / "craters.csv", ("east_m", "north_m", "diameter_m"), craters)
    more = "--elevation", geotiff("dem.tif", heights_m, 2), "--craters", tmp_path / "craters.csv"
    assert survey("abundance", rocks, *COUNTED, *more)["craters_within_equation_9"] == 1
    measured = read_columns(tmp_path / "abundance/crater_depths.csv", ("depth_ratio", "equation_9_high"))
    assert measured["depth_ratio"] == pytest.approx([0.1, 0.2], abs=0.002)
    assert measured["equation_9_high"][0] == pytest.approx(0.164, abs=0.005)


def test_a_spreadsheets_file_gives_the_same_fit(survey, tmp_path):
    sizes = [f"{size:.2f}" for size in model_rocks(0.02, 1.2, 20_000, 0.7, 0)]
    (tmp_path / "clean.csv").write_text("\n".join(["diameter_m", *sizes]))
    rows = ["Rocks at site A", "Id;Diameter (m)", "", *(f"7;{size.replace('.', ',')}" for size in sizes)]
    (tmp_path / "saved.csv").write_text("\r\n".join(rows), "utf-16")
    assert survey("abundance", tmp_path / "saved.csv", *COUNTED) == survey(
        "abundance", tmp_path / "clean.csv", *COUNTED
    )


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("diameter_m\n", "no rock"),
        ("diameter_m\n0.2\n0.3\n0.4", "0 rocks of 0.7 m"),
        ("diameter_m\n1\n1\n1", "cannot be fitted"),
        ("diameter_m\n1\n-2", "row 3, column diameter_m"),
        ("diameter_m\n400\n900\n1", "check the units"),
        ("size\n1", "diameter_m"),
    ],
)
def test_bad_tables_are_refused(refusal, tmp_path, text, cause):
    (tmp_path / "rocks.csv").write_text(text)
    message = refusal("abundance", tmp_path / "rocks.csv", *COUNTED)
    assert "rocks.csv" in message and cause in message


def test_diviner_in_per_cent_is_refused(refusal, rocks, geotiff):
    assert "from 0 to 1" in refusal(
        "abundance", rocks, *COUNTED, "--diviner", geotiff("d.tif", np.full((2, 2), 3), 250)
    )
