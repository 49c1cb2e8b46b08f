"""`Run.particles`: the columns of `store/src/abi/particles.rs`, as NumPy arrays."""

from typing import Any

import numpy as np

from .._particles import Particles
from .library import Reader
from .listing import ListedStep
from .step import SCALARS


def particles_of(
    reader: Reader, listed: ListedStep, source: int | str, choice: dict[str, Any]
) -> tuple[Particles, list[str]]:
    """`source` is the number of a step of the history, or a key step's file. Also returns the names
    of the fields that are left out."""
    with reader.borrow("particles", source=source, choice=choice) as answer:
        if "mistake" in answer.value:
            raise ValueError(
                f"step {listed.step} (cycle {listed.cycle}): {answer.value['mistake']}"
            )
        columns = list(zip(answer.value["columns"], answer.tables, strict=True))
        arrays = [(column["name"], _components(column, table)) for column, table in columns]
        left_out = answer.value["left_out"]
    if not arrays:
        # A step without particles does not tell what they would have.
        empty = {name: np.empty(0) for name in choice["fields"] or ()}
        return Particles((np.empty(0),) * 3, empty, choice["species"]), []
    (_, points), *others = arrays
    fields = {name: each[0] if len(each) == 1 else each for name, each in others}
    return Particles(points, fields, choice["species"]), left_out


def _components(column: dict[str, Any], table: memoryview) -> tuple[Any, ...]:
    values = np.frombuffer(bytearray(table), SCALARS[column["scalar"]])
    return tuple(np.split(values, column["components"]))
