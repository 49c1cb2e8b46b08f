"""The fidelity benchmark's baselines, held to exhaustive search on small runs."""

import itertools
import sys

import numpy as np
import pytest
from support import ROOT

sys.path.insert(0, str(ROOT / "bench"))

from fidelity import even, optimum, rebuild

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
