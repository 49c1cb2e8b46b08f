"""Chooses the ends of a colour scale, so that no single cell or step decides them.

The build pastes this into view.py. It does without NumPy, which a ParaView may lack.
"""

import math
from collections.abc import Sequence

Range = tuple[float, float]

# A cell with all its neighbours in 3D.
MOST_WILD_CELLS = 27
# These two count in widths of the range of the other values.
WILD_DISTANCE = 2
FILL_DISTANCE = 10


def width(ends: Range) -> float:
    return ends[1] - ends[0]


def range_without_wild(values: Sequence[float], few: int) -> Range:
    """Of sorted values, but for those of the `few` at each end that lie far from the others."""
    others = values[few : len(values) - few]
    if not others or others[0] == others[-1]:
        return values[0], values[-1]
    reach = WILD_DISTANCE * (others[-1] - others[0])
    kept = [value for value in values if others[0] - reach <= value <= others[-1] + reach]
    return kept[0], kept[-1]


def without_fill(values: Sequence[float]) -> Sequence[float]:
    """A fill that the config does not name is one number far from all the others."""
    for end in (values[0], values[-1]):
        others = [value for value in values if value != end]
        if others and others[0] < others[-1]:
            gap = min(abs(end - others[0]), abs(end - others[-1]))
            if gap > FILL_DISTANCE * (others[-1] - others[0]):
                return others
    return values


def range_of_step(values: Sequence[float], cells: int) -> Range | None:
    """`values` are those of the step's `cells`, or a sample of them."""
    ordered: Sequence[float] = sorted(filter(math.isfinite, values))
    if not ordered:
        return None
    wild_share = min(MOST_WILD_CELLS / cells, 0.01)
    few = math.ceil(wild_share * len(ordered))
    # A wild cell can hide a fill from the test for it, and a fill can hide a wild cell.
    for _ in range(2):
        low, high = range_without_wild(without_fill(ordered), few)
        ordered = [value for value in ordered if low <= value <= high]
    return low, high


def range_of_run(steps: Sequence[Range]) -> Range:
    return range_without_wild(sorted(end for step in steps for end in step), few=1)


def shows_well(step: Range, scale: Range) -> bool:
    """Whether the step is neither flat on that scale nor mostly beyond it."""
    overlap = min(step[1], scale[1]) - max(step[0], scale[0])
    return overlap > 0.1 * max(width(step), width(scale))
