import numpy as np
import pytest
from support import EXAMPLES, Spy, sphere

from brkgagopt import Cgrasp, minimize


@pytest.mark.slow
@pytest.mark.parametrize("problem", ["booth", "ackley", "g03"])
def test_it_solves_the_examples(command, problem):
    assert command(None, "--quiet", name=EXAMPLES / problem / "input-cgrasp").status == 0


def test_construction_searches_each_grid_line_then_improvement_keeps_to_one_step():
    spy = Spy(lambda x: x[0] + 10 * x[1])
    method = Cgrasp(first_step=0.25, max_points=3)
    minimize(spy, [(0, 1)] * 2, x0=[0.5, 0.5], method=method, seed=1, max_generations=1)
    line = [0, 0.25, 0.75, 1]
    points = np.array(spy.points)
    assert points[1:9].tolist() == [[x, 0.5] for x in line] + [[0.5, y] for y in line]
    # One coordinate has moved and is fixed, so only the other's line is searched again.
    assert points[9:13].tolist() in ([[x, 0] for x in line], [[0, y] for y in line])
    assert len(points) <= 13 + 4
    assert np.linalg.norm(points[13:], axis=1) == pytest.approx(0.25)


@pytest.mark.parametrize(("share", "cap", "neighbours"), [(0.1, 1000, 41), (1, 7, 8)])
def test_lines_are_reused_where_nothing_moves_and_the_neighbours_are_capped(
    monkeypatch, share, cap, neighbours
):
    # So that the calls show every point that the search asks for.
    monkeypatch.setattr(Cgrasp, "recalls_points", False)
    method = Cgrasp(first_step=1, neighbourhood_share=share, max_points=cap)
    box = [(-9.7, 10.3)] * 2
    result = minimize(sphere, box, x0=[0.3, 0.3], method=method, seed=1, max_generations=1)
    # A draw of τ = 0 is examined without a call.
    assert 0 <= 1 + 2 * 20 + neighbours - result.nfev <= 2
