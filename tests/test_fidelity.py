"""The fidelity benchmark's baselines and checks, on small runs whose answers are known."""

import itertools
import sys

import numpy as np
import pytest
from support import BUILD, ROOT

sys.path.insert(0, str(ROOT / "bench"))
sys.path.insert(0, str(ROOT / "examples"))

from fidelity import even, optimum, rebuild
from fidelity.history import blob, exact_steps, flow, layouts, product
from fidelity.history.flow import Patch, Step

STEPS = 10
CHOICES = [
    [0, *inner, STEPS - 1]
    for count in range(STEPS - 1)
    for inner in itertools.combinations(range(1, STEPS - 1), count)
]


@pytest.fixture(params=range(5))
def walk(request):
    """Uneven times, and three cells that wander far from zero."""
    random = np.random.default_rng(request.param)
    times = 50 + np.cumsum(random.uniform(0.05, 1, STEPS))
    return times, 1e6 + np.cumsum(random.normal(size=(STEPS, 3)), axis=0)


def squared_misses(times, frames, saved):
    rebuilt = [np.interp(times, times[saved], cell[saved]) for cell in frames.T]
    return ((np.transpose(rebuilt) - frames) ** 2).mean(axis=1)


def worst_stretch(times, frames, saved):
    misses = squared_misses(times, frames, saved)
    stretches = [misses[a + 1 : b] for a, b in itertools.pairwise(saved) if b > a + 1]
    return max((stretch.mean() ** 0.5 for stretch in stretches), default=0)


def test_errors_are_those_of_numpys_interpolation(walk):
    for saved in CHOICES[::5]:
        misses = squared_misses(*walk, saved)
        assert rebuild.run_error(*walk, saved) == pytest.approx(misses.mean() ** 0.5)
        assert rebuild.worst_step_error(*walk, saved) == pytest.approx(misses.max() ** 0.5)
        expected = worst_stretch(*walk, saved)
        assert rebuild.worst_stretch_error(*walk, saved) == pytest.approx(expected)


def test_each_stretch_costs_its_squared_misses(walk):
    costs = optimum.stretch_costs(*walk)
    for a, b in itertools.product(range(STEPS), repeat=2):
        expected = squared_misses(*walk, [a, b])[a:b].sum() if a < b else np.inf
        assert costs[a, b] == pytest.approx(expected, abs=1e-9)


def test_no_choice_of_as_many_steps_has_less_error(walk):
    costs = optimum.stretch_costs(*walk)
    for count, choices in itertools.groupby(CHOICES, len):
        best = min(choices, key=lambda saved: squared_misses(*walk, saved).sum())
        assert optimum.least_error_steps(costs, count) == best


@pytest.mark.parametrize("tolerance", [1e-3, 0.5, 0.8, 1.2, 100])
def test_no_choice_meets_a_tolerance_with_fewer_steps(walk, tolerance):
    meeting = [saved for saved in CHOICES if worst_stretch(*walk, saved) <= tolerance]
    allowed = optimum.within_tolerance(optimum.stretch_costs(*walk), tolerance)
    fewest = optimum.fewest_steps(allowed)
    assert fewest in meeting and len(fewest) == len(meeting[0])

    spacings = [s for count in range(2, STEPS + 1) for s in even.even_spacings(walk[0], count)]
    assert even.fewest_even_steps(walk[0], allowed) == next(s for s in spacings if s in meeting)


def test_even_spacing_is_in_cycles_and_in_time():
    times = np.array([0, 0.1, 0.2, 0.3, 1, 2, 3])
    assert even.even_spacings(times, 4) == [[0, 2, 4, 6], [0, 4, 5, 6]]


def test_even_spacing_never_repeats_a_step(walk):
    for count in range(2, STEPS + 1):
        for saved in even.even_spacings(walk[0], count):
            assert len(saved) == count and saved in CHOICES


def two_levels(time, coarse, fine):
    """Two by two coarse cells, the last of which four fine ones cover."""
    patches = [Patch(0, (0, 0), np.array(coarse, float)), Patch(1, (2, 2), np.array(fine, float))]
    return Step(time, patches)


def test_the_bound_follows_each_steps_range_without_covered_cells():
    steps = [
        two_levels(0, [[1, 1], [1, 99]], [[1, 1], [1, 1]]),
        two_levels(1, [[1, 2], [3, -99]], [[1, 5], [1, 1]]),
        two_levels(2, [[2, 2], [2, 99]], [[2, 2], [2, 2]]),
        two_levels(3, [[2, -3], [2, 99]], [[2, 2], [2, 2]]),
    ]
    assert list(flow.bounds_of(steps, 0.25)) == [0, 1, 0, 1.25]


def test_the_largest_miss_of_exact_steps_is_that_of_numpys_interpolation(walk):
    times, frames = walk
    steps = [Step.uniform(time, frame) for time, frame in zip(times, frames, strict=True)]
    for saved in CHOICES[::25]:
        rebuilt = [np.interp(times, times[saved], cell[saved]) for cell in frames.T]
        expected = abs(np.transpose(rebuilt) - frames).max()
        assert exact_steps.largest_miss(steps, saved) == pytest.approx(expected)
    assert [exact_steps.steps_in(steps, room) for room in (1, 72, 73, 999)] == [2, 3, 4, STEPS]


def test_each_peer_gets_its_own_best_layout():
    step = two_levels(0, [[1, 2], [3, 4]], [[5, 6], [7, 8]])
    # One is charged by the value, which favours the levels, and one by the array.
    assert list(layouts.least_size(step, lambda array: np.array([array.size, 1]))) == [8, 1]


def test_the_blob_circles_at_two_and_a_half_fine_cells_a_step():
    step = next(itertools.islice(blob.circling(), 5, None))
    angle = 5 * 2.5 / 64  # The circle's radius is 64 fine cells.
    x, y = np.meshgrid(*[(np.arange(256) + 0.5) / 256 - 0.5] * 2)
    squares = (x - np.sin(angle) / 4) ** 2 + (y - np.cos(angle) / 4) ** 2
    finest = step.level_alone(2)
    is_refined = ~np.isnan(finest)
    assert 0.1 < is_refined.mean() < 0.3
    assert abs(finest - 1 - np.exp(-60 * squares))[is_refined].max() < 1e-7


def test_the_check_of_a_history_sees_a_value_that_is_off(tmp_path):
    steps = [two_levels(t, [[1, 2], [3, t]], [[t, t * t], [0, 1]]) for t in range(8)]
    bounds = flow.bounds_of(steps, 0.01)
    product.keep(steps, {"of_step": 0.01}, tmp_path / "run")
    assert product.largest_error(BUILD, tmp_path / "run", steps, bounds) <= 1

    steps[7].patches[0].values[1, 1] += 10 * bounds[7]  # A covered cell.
    assert 9 <= product.largest_error(BUILD, tmp_path / "run", steps, bounds) <= 11
