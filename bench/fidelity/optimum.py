"""The best steps to save, found with the whole run at hand. The first and last are always saved."""

import numpy as np
from numpy.typing import NDArray

from .rebuild import Steps, Values


def stretch_costs(times: Values, frames: Values) -> Values:
    """At [a, b], the summed mean squared error of the steps between a and b; infinite unless a < b.

    Step k is rebuilt as (1 - w) x_a + w x_b. Its squared error expands into inner products of
    frames, so the cells are visited once for each pair of steps, not for each triple.
    """
    count = len(times)
    centred = frames - frames.mean(axis=0)  # An offset would cost digits.
    products = centred @ centred.T / frames.shape[1]
    squares = products.diagonal()
    costs = np.full((count, count), np.inf)
    # For each b, over the k between a and b: the sums of x_k . x_b, and of (t_k - t_a) x_k . x_b.
    with_end, timed_with_end = np.zeros(count), np.zeros(count)
    for a in reversed(range(count - 1)):
        later = slice(a + 1, count)
        elapsed, with_start = times[later] - times[a], products[a, later]
        with_end[a + 2 :] += products[a + 1, a + 2 :]
        timed_with_end += elapsed[0] * with_end
        skipped = np.arange(len(elapsed))
        sum_w = sums_before(elapsed) / elapsed
        sum_ww = sums_before(elapsed**2) / elapsed**2
        rebuilt_squared = (
            (skipped - 2 * sum_w + sum_ww) * squares[a]
            + 2 * (sum_w - sum_ww) * with_start
            + sum_ww * squares[later]
        )
        rebuilt_with_true = (
            sums_before(with_start)
            + (timed_with_end[later] - sums_before(elapsed * with_start)) / elapsed
        )
        cost = sums_before(squares[later]) - 2 * rebuilt_with_true + rebuilt_squared
        costs[a, later] = np.maximum(cost, 0)
    return costs


def sums_before(terms: Values) -> Values:
    return np.concatenate([[0.0], np.cumsum(terms[:-1])])


def least_error_steps(costs: Values, count: int) -> Steps:
    """The `count` steps whose stretches cost least in all."""
    ending_at = np.ascontiguousarray(costs.T)
    least, previous_steps = costs[0], []
    for _ in range(count - 2):
        totals = ending_at + least
        previous_steps.append(totals.argmin(axis=1))
        least = totals[np.arange(len(costs)), previous_steps[-1]]
    steps = [len(costs) - 1]
    for previous in reversed(previous_steps):
        steps.append(int(previous[steps[-1]]))
    return [0, *reversed(steps)]


def within_tolerance(costs: Values, tolerance: float) -> NDArray[np.bool_]:
    """At [a, b], whether that stretch meets the error rule's bound."""
    steps = np.arange(len(costs))
    skipped = steps - steps[:, np.newaxis] - 1
    allowed: NDArray[np.bool_] = (skipped == 0) | (costs <= tolerance**2 * skipped)
    return allowed


def fewest_steps(allowed: NDArray[np.bool_]) -> Steps:
    """The shortest path through the allowed stretches."""
    paths = [[0]]
    for end in range(1, len(allowed)):
        paths.append(
            [*min((paths[start] for start in np.flatnonzero(allowed[:, end])), key=len), end]
        )
    return paths[-1]
