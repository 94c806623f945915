"""Proposals, their shortlist, unexamined ground and grids, against plain NumPy."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm

from onboard.common.grid import level_grid
from onboard.common.proposals import PROPOSAL, ellipse, grow, locate, radius_px, shift, stretch, swap, turn
from onboard.common.pyramid import CELL_PX, Hardware, pyramid_layout, pyramid_size, split_levels
from onboard.common.shortlist import build_shortlist, shortlist
from onboard.common.unexamined import mark_box
from onboard.compiled import kernel
from onboard.memory import Memory

seeds = st.integers(0, 2**32 - 1)


def axes_of(p):
    return np.array([[p["ax"], p["bx"]], [p["ay"], p["by"]]])


@kernel
def move_and_measure(p, by):
    shift(p, by[0], by[1])
    grow(p, by[2])
    stretch(p, by[3], by[4])
    turn(p, by[5])
    return radius_px(p), ellipse(p), locate(p, 3.0, 4.0)


@given(seeds)
def test_a_proposal_moves_as_its_matrix_does(seed):
    random = np.random.default_rng(seed)
    p, by = random.uniform(-9, 9, 8).view(PROPOSAL)[0], random.uniform(0.1, 0.8, 6)
    centre, amount = (p["x"], p["y"]) + axes_of(p) @ by[:2], math.hypot(by[3], by[4])
    stretching = expm(np.array([[by[3], by[4]], [by[4], -by[3]]]) * math.asinh(amount) / amount)
    axes = axes_of(p) * by[2] @ stretching @ expm(np.array([[0, -by[5]], [by[5], 0]]))
    radius, (major, minor, angle_rad), place = move_and_measure(p, by)
    assert (p["x"], p["y"]) == pytest.approx(centre) and axes_of(p) == pytest.approx(axes)
    directions, lengths, _ = np.linalg.svd(axes)
    assert (major, minor, radius**2) == pytest.approx((*lengths, lengths.prod()))
    assert abs(directions[:, 0] @ (math.cos(angle_rad), math.sin(angle_rad))) == pytest.approx(1)
    assert axes @ place == pytest.approx((3, 4))


def test_a_swap_takes_every_field():
    rows = np.arange(2.0 * len(PROPOSAL)).view(PROPOSAL)
    expected = rows[::-1].tolist()
    swap(rows[0], rows[1])
    swap(rows[0], rows[0])
    assert rows.tolist() == expected


@given(seeds, st.sampled_from([8, 200]))
def test_the_shortlist_equals_greedy_suppression(seed, room):
    random, proposals = np.random.default_rng(seed), np.zeros(200, PROPOSAL)
    proposals["x"], proposals["y"] = random.uniform(-5, 100, (2, 200))
    proposals["ax"] = proposals["by"] = random.uniform(2, 14, 200)
    proposals["logit"] = random.permutation(200) / 20 - 3
    expected = []
    for p in np.sort(proposals, order="logit")[::-1]:
        is_wanted = p["logit"] >= 0 and p["ax"] >= 3 and 0 <= p["x"] <= 95 and 0 <= p["y"] <= 95
        near = [q for q in expected if math.hypot(p["x"] - q["x"], p["y"] - q["y"]) < 0.75 * p["ax"]]
        if is_wanted and not any(1 / 1.7 < q["ax"] / p["ax"] < 1.7 for q in near):
            expected.append(p)
    unexamined, hardware = (
        np.zeros((6, 6), np.uint8),
        Hardware(np.zeros((96, 96), np.uint8), np.zeros((6, 6), np.uint8)),
    )
    table = build_shortlist("test", 200, room, (96, 96), Memory())
    count, is_full = shortlist(table, proposals, 0.0, 3.0, hardware, unexamined)
    assert proposals[:count].tolist() == [p.item() for p in expected[:room]]
    assert is_full == unexamined.any() == (len(expected) > room)
    assert all(unexamined[int(p["y"]) // CELL_PX, int(p["x"]) // CELL_PX] for p in expected[room:])


@given(seeds)
def test_marks_cover_a_box(seed):
    random, cells = np.random.default_rng(seed), np.zeros((5, 7), np.uint8)
    x, y, reach_x, reach_y = random.uniform(0, (111, 79, 30, 30))
    mark_box(cells, x, y, reach_x, reach_y)
    rows, columns = np.mgrid[:80, :112]
    for margin_px, holds in ((0, np.greater_equal), (1, np.less_equal)):
        inside = (abs(columns - x) <= reach_x + margin_px) & (abs(rows - y) <= reach_y + margin_px)
        assert holds(cells, inside.reshape(5, CELL_PX, 7, CELL_PX).any(axis=(1, 3))).all()


@kernel
def number_a_level(levels, layout, level):
    grid = level_grid(levels, layout, level)
    for y in range(grid.shape[0]):
        for x in range(grid.shape[1]):
            grid[y][x] = 100 * y + x


def test_a_level_as_a_grid_is_the_same_memory():
    layout = pyramid_layout(50, 37)
    levels, expected = np.zeros((2, pyramid_size(layout)), np.int16)
    number_a_level(levels, layout, 1)
    split_levels(expected, layout)[1][...] = 100 * np.arange(18)[:, None] + np.arange(25)
    assert np.array_equal(levels, expected)
