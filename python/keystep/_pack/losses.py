"""What the input has, and the run does not."""

from dataclasses import dataclass

from .steps import Step


@dataclass
class Loss:
    # For `--allow-loss`. A lost step or piece has none, and cannot be allowed.
    name: str | None
    what: str
    first_step: str
    steps: int = 0


class Losses:
    def __init__(self) -> None:
        self._known: dict[tuple[str | None, str], Loss] = {}
        self._newest: dict[tuple[str | None, str], Step] = {}

    def add(self, step: Step, name: str | None, what: str) -> None:
        loss = self._known.setdefault((name, what), Loss(name, what, step.name))
        loss.steps += self._newest.get((name, what)) is not step
        self._newest[name, what] = step

    def add_unread(self, step: Step, unread: dict[str, str]) -> None:
        for name, what in unread.items():
            self.add(step, name, what)

    def listed(self) -> list[Loss]:
        return list(self._known.values())
