"""What part of a step is asked for."""

import math
import sys
from collections.abc import Iterable
from typing import Any, NamedTuple

Corners = tuple[list[float], list[float]]


class Selection(NamedTuple):
    """With the members of `StepQuestion` in `store/src/abi/question.rs`."""

    fields: list[str] | None = None
    region: Corners | None = None
    greatest_level: int | None = None
    # A rank's pieces of a parallel reader, as (rank, ranks). `None` asks for the outline alone.
    share: tuple[int, int] | None = (0, 1)
    may_be_amr: bool = True


def field_names(fields: str | Iterable[str] | None) -> list[str] | None:
    return None if fields is None else [fields] if isinstance(fields, str) else list(fields)


def corners(region: Any) -> Corners | None:
    if region is None:
        return None
    wanted = "region must be (min, max), two corners of one to three numbers each"
    try:
        least, greatest = map(_corner, region)
    except (TypeError, ValueError):
        raise ValueError(f"{wanted}, not {region!r}") from None
    if not 1 <= len(least) == len(greatest) <= 3 or any(map(math.isnan, least + greatest)):
        raise ValueError(f"{wanted}, not {region!r}")
    if any(low > high for low, high in zip(least, greatest, strict=True)):
        raise ValueError(f"region={region!r}: its first corner must be the least along each axis")
    return _finite(least), _finite(greatest)


def _corner(given: Any) -> list[float]:
    if isinstance(given, str | bytes):
        raise TypeError
    return [float(x) for x in given] if isinstance(given, Iterable) else [float(given)]


def _finite(corner: list[float]) -> list[float]:
    """JSON has no infinity."""
    return [min(max(x, -sys.float_info.max), sys.float_info.max) for x in corner]
