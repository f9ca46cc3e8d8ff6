"""One line that says which stage a fit has reached, and how precise it is so far."""

import sys
import time


class Progress:
    """Rewrites its line in a terminal or a notebook. A log gets a new line every few seconds."""

    def __init__(self, shown: bool) -> None:
        self.precision = ""
        self._shown, self._start, self._last, self._stage = shown, time.monotonic(), 0.0, ""
        self._in_place = shown and (
            sys.stderr.isatty() or "ipykernel" in type(sys.stderr).__module__
        )

    def show(self, stage: str, done: int = 0, of: int = 0) -> None:
        """Report a stage, and how much of it is done."""
        now = time.monotonic()
        is_due = stage != self._stage or now - self._last > (0.2 if self._in_place else 10)
        if self._shown and is_due:
            count = f" {done:,}/{of:,}" * (of > 0)
            text = f"{now - self._start:4.0f} s  {stage}{count}  {self.precision}".rstrip()
            sys.stderr.write(f"\r{text:79}" if self._in_place else text + "\n")
            sys.stderr.flush()
            self._stage, self._last = stage, now

    def close(self, stage: str) -> None:
        """Leave the last line standing."""
        self.show(stage)
        if self._in_place:
            sys.stderr.write("\n")
