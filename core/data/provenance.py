"""What happened to the data on its way in."""

from dataclasses import dataclass
from typing import Literal

from tailscope.core._errors import listing

Action = Literal["dropped", "flagged", "read"]
ACTION_TITLES = {"dropped": "Dropped", "flagged": "Flagged", "read": "Read as"}


@dataclass(frozen=True)
class Note:
    """One line of the load report: `count` things were dropped, flagged, or read by some rule."""

    action: Action
    what: str
    count: int = 0
    where: tuple[str, ...] = ()
    """The stations or files concerned."""

    def __str__(self) -> str:
        counted = f"{self.what}: {self.count:,}" if self.count else self.what
        return f"{counted} ({listing(self.where)})" if self.where else counted


@dataclass(frozen=True)
class Provenance:
    """The files read, their formats, how the unit was settled, and the notes taken."""

    files: tuple[str, ...] = ()
    formats: tuple[str, ...] = ()
    unit: str = ""
    notes: tuple[Note, ...] = ()


class Notes:
    """Collects notes while reading, adding up those that say the same."""

    def __init__(self) -> None:
        self._seen: dict[tuple[Action, str], tuple[int, dict[str, None]]] = {}

    def count(self, action: Action, what: str, count: object, *where: str) -> None:
        """Note `count` things, if there are any."""
        if number := int(count):  # type: ignore[call-overload]
            self._add(action, what, number, where)

    def say(self, action: Action, what: str, *where: str) -> None:
        """Note something that has no count."""
        self._add(action, what, 0, where)

    def _add(self, action: Action, what: str, count: int, where: tuple[str, ...]) -> None:
        total, places = self._seen.get((action, what), (0, {}))
        places.update(dict.fromkeys(where))
        self._seen[action, what] = (total + count, places)

    def frozen(self) -> tuple[Note, ...]:
        return tuple(Note(*key, count, tuple(where)) for key, (count, where) in self._seen.items())
