"""A run that the library has opened, and how another process comes to the same."""

import functools
import uuid
from pathlib import Path
from typing import NamedTuple

from .library import Reader, ReadError
from .listing import Listing


class Ticket(NamedTuple):
    """All that is pickled of an open run."""

    directory: Path
    key_steps_only: bool
    # It differs for each opening, so that no process takes an older one for it.
    name: str
    # The number of those that it listed, and their digest.
    steps: int
    digest: bytes


class Opened:
    def __init__(self, directory: Path, key_steps_only: bool, count: int | None = None) -> None:
        """Lists no more than `count` steps."""
        self.reader = Reader(directory)
        with self.reader.borrow("open", with_history=not key_steps_only) as answer:
            self.listing = Listing(answer.value, answer.tables[0], count)
        self.field_units: dict[str, str] = answer.value["units"]["fields"]
        self.length_units: str | None = answer.value["units"]["length"]
        self.time_units: str | None = answer.value["units"]["time"]
        self.unseen_cycles = [
            (gap["first_cycle"], gap["last_cycle"]) for gap in answer.value["unseen_cycles"]
        ]
        self._where = directory, key_steps_only, uuid.uuid4().hex

    @functools.cached_property
    def ticket(self) -> Ticket:
        return Ticket(*self._where, len(self.listing), self.listing.digest())


# Dask sends the run along with every task.
@functools.lru_cache(maxsize=4)
def reopen(ticket: Ticket) -> Opened:
    """With the steps that it had, though the run may have gone on since."""
    opened = Opened(ticket.directory, ticket.key_steps_only, ticket.steps)
    if opened.listing.digest() != ticket.digest:
        raise ReadError(
            f"the run in {ticket.directory} has other steps than when it was opened; open it again"
        )
    opened.ticket = ticket
    return opened
