"""The configs that follow each run. All problems get the same ones."""

from dataclasses import dataclass
from typing import Any

FIELDS = ("density", "pressure")
BREAKPOINT_RULES = ("any", "quorum", "pooled")
QUORUM = 0.25
# On a natural log, these are relative errors of 3%, 1% and 0.3%.
TOLERANCES = (0.03, 0.01, 0.003)
MIDDLE_TOLERANCE = TOLERANCES[1]


@dataclass(frozen=True)
class Trial:
    field: str
    rule: str
    tolerance: float | None = None
    coarse: bool = False
    """Whether the error rule's blocks are the coarsest cells, and not the finest."""

    @property
    def name(self) -> str:
        return f"{self.field}-{self.rule}-{self.tolerance}-{'coarse' if self.coarse else 'fine'}"

    def config(self, finest_cells: tuple[int, int]) -> dict[str, Any]:
        if self == SMALLEST:
            return {"responses": [{"field": self.field}]}
        response: dict[str, Any] = {"field": self.field, "transform": "log", "record": False}
        # The rules are compared as they are, without steering.
        save: dict[str, Any] = {"rule": self.rule, "fields": [self.field], "share": 1}
        if self.rule == "quorum":
            save["fraction"] = QUORUM
        if self.rule == "error":
            save["tolerance"] = self.tolerance
            response |= {"block_cells": [1, 1]} if self.coarse else {"blocks": [*finest_cells]}
        return {"responses": [response], "save": save}


SMALLEST = Trial("pressure", "default")


def trials(has_levels: bool) -> list[Trial]:
    chosen = [SMALLEST]
    for field in FIELDS:
        chosen += [Trial(field, rule) for rule in BREAKPOINT_RULES]
        chosen += [Trial(field, "error", tolerance) for tolerance in TOLERANCES]
        if has_levels:
            chosen.append(Trial(field, "error", MIDDLE_TOLERANCE, coarse=True))
    return chosen
