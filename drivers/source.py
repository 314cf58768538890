"""What every live input looks like to the service."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Protocol

from .events import Event

Emit = Callable[[Event], Awaitable[None]]


@dataclass(frozen=True, slots=True)
class Health:
    """A link's state, in words for the operator. It never holds a secret."""

    ok: bool
    code: str
    """Stable and in snake case, such as `connected` or `caster_refused_login`."""
    detail: str = ""
    cure: str = ""


class Source(Protocol):
    """An input that looks after its own link."""

    @property
    def health(self) -> Health:
        """The state of the link now."""

    async def run(self, emit: Emit) -> None:
        """Emit events until cancelled. A fault of the link shows in `health` and is retried, not raised."""
