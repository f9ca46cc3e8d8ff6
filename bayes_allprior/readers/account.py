"""The account of one reading: what became of every figure, and what to warn of."""

from collections import Counter
from dataclasses import dataclass, field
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
        if figures and cure:
            message = f"{source}: {part} was not read: {reason}, so it was left out. {cure}"
            self._alarms.setdefault((part, reason), message)

    def warn(self, kind: str, message: str) -> None:
        """Keep the first warning of each kind."""
        self.warnings.setdefault(kind, message)

    def messages(self) -> list[str]:
        """Return the warnings, with a long list of unread parts cut short."""
        alarms = list(self._alarms.values())
        if len(alarms) > _MOST_ALARMS:
            more = len(alarms) - _MOST_ALARMS + 1
            alarms[-more:] = [
                f"{more} more parts of the data were not read. The portfolio's account lists "
                "them, as does the command bayes-allprior check."
            ]
        return [*self.warnings.values(), *alarms]

    def closed(self) -> list[Entry]:
        """Return all the entries by source. Reports repeat them, so they do not name folders."""
        names = Counter(Path(path).name for path in set(self.paths))
        short = {p: Path(p).name for p in self.paths if names[Path(p).name] == 1}

        def plain(text: str) -> str:
            for path in sorted(short, key=len, reverse=True):
                text = text.replace(path, short[path])
            return text

        order = {
            source: n for n, source in enumerate(dict.fromkeys(e.source for e in self.entries))
        }
        entries = sorted(self.entries, key=lambda e: (order[e.source], e.outcome != "read"))
        entries += [Entry("", "", 0, "warning", message) for message in self.warnings.values()]
        return [e._replace(source=plain(e.source), detail=plain(e.detail)) for e in entries]
