"""The account of one reading: what became of every figure, and what to warn of."""

from collections import Counter
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

_MOST_ALARMS = 4


class Entry(NamedTuple):
    """A row of `Portfolio.account`."""

    source: str
    part: str
    figures: int
    outcome: str
    detail: str


@dataclass
class Account:
    """Entries, and the warnings for `read` to raise once it has succeeded."""

    entries: list[Entry] = field(default_factory=list)
    paths: list[str] = field(default_factory=list)
    warnings: dict[str, str] = field(default_factory=dict)
    _alarms: dict[tuple[str, str], str] = field(default_factory=dict)

    def add(self, source: str, part: str, figures: int, outcome: str, detail: str) -> None:
        """Record what became of some figures."""
        if figures or outcome in ("note", "warning"):
            self.entries.append(Entry(source, part, int(figures), outcome, detail))

    def unread(self, source: str, part: str, figures: int, reason: str, cure: str = "") -> None:
        """Record figures that were left out. Those that have a cure may be losses, so they warn."""
        self.add(source, part, figures, "unread", reason)
        self.alarm(source, part, reason, cure if figures else "")

    def alarm(self, source: str, part: str, reason: str, cure: str) -> None:
        """Warn of figures that were left out, if there is a cure."""
        if cure:
            message = f"{source}: {part} was not read: {reason}, so it was left out. {cure}"
            self._alarms.setdefault((part, reason), message)

    def promote(self, entry: Entry) -> None:
        """Record as read some of a part's figures that have so far been counted as checked."""
        if entry in self.entries:
            return
        for n, other in enumerate(self.entries):
            if (*other[:2], other.outcome) == (*entry[:2], "checked"):
                self.entries[n] = other._replace(figures=other.figures - entry.figures)
                self.add(*entry)
                return

    def warn(self, kind: str, message: str) -> None:
        """Keep the first warning of each kind."""
        self.warnings.setdefault(kind, message)

    def start_again(self) -> None:
        """Let each kind warn once more, so that one statement's warning hides no other's."""
        self.warnings = {message: message for message in self.warnings.values()}

    def assume(self, source: str, sentence: str) -> None:
        """Record, once, an ordinary choice that a fit's assumptions should repeat."""
        if (entry := Entry(source, "", 0, "assumed", sentence)) not in self.entries:
            self.entries.append(entry)

    def alarms(self) -> list[str]:
        """Name the unread parts that may be losses."""
        return list(self._alarms.values())

    def messages(self) -> list[str]:
        """Return the warnings, with a long list of unread parts cut short."""
        alarms = self.alarms()
        if len(alarms) > _MOST_ALARMS:
            more = len(alarms) - _MOST_ALARMS + 1
            alarms[-more:] = [
                f"{more} more parts of the data were not read. The portfolio's account lists "
                "them, as does the command bayes-allprior check."
            ]
        return list(dict.fromkeys([*self.warnings.values(), *alarms]))

    def plain(self, text: str) -> str:
        """Drop the folders that do not tell two files apart, since reports repeat the text."""
        for path, name in _short_names(tuple(self.paths)):
            text = text.replace(path, name)
        return text

    def closed(self) -> list[Entry]:
        """Return all the entries by source, without folders."""
        order = {
            source: n for n, source in enumerate(dict.fromkeys(e.source for e in self.entries))
        }
        entries = sorted(self.entries, key=lambda e: (order[e.source], e.outcome != "read"))
        entries += [Entry("", "", 0, "warning", message) for message in self.warnings.values()]
        return [
            e._replace(source=self.plain(e.source), detail=self.plain(e.detail)) for e in entries
        ]


@lru_cache(maxsize=1)
def _short_names(paths: tuple[str, ...]) -> list[tuple[str, str]]:
    """Pair each path, longest first, with the shortest end of it that no other has."""
    ends = {p: [Path(*Path(p).parts[-n:]) for n in range(1, len(Path(p).parts))] for p in paths}
    shared = Counter(end for path, own in ends.items() for end in (*own, Path(path)))
    short = {p: next((str(x) for x in own if shared[x] == 1), p) for p, own in ends.items()}
    return sorted(short.items(), key=lambda pair: -len(pair[0]))
