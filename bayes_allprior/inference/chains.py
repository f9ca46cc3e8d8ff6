"""nutpie's chains, which can be stopped at any draw and then carried on."""

from __future__ import annotations

import ctypes
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from bayes_allprior.inference import nutpie_internals

_DOUBLES = ctypes.POINTER(ctypes.c_double)
_ON_DRAW = ctypes.CFUNCTYPE(
    ctypes.c_int64, ctypes.c_int64, ctypes.c_int64, _DOUBLES, _DOUBLES, ctypes.c_void_p
)


_DENSITY = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, *[_DOUBLES] * 3, ctypes.c_void_p)

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]


class Chain:
    """One chain, which waits after each draw unless more are wanted.

    Its draws depend on its seed alone, and not on when it is stopped or what runs beside it.
    """

    def __init__(self, density: Density, start: np.ndarray, **settings: Any) -> None:
        self.points: list[np.ndarray] = []
        self._last: np.ndarray | None = None
        self._wanted, self._closed, self._turn = 0, False, threading.Condition()
        self._density, self._error = density, list[BaseException]()
        # A compiled density never takes the interpreter's lock, so chains run side by side.
        self._model = nutpie_internals.model(
            getattr(density, "callback", None) or _DENSITY(self._evaluate),
            _ON_DRAW(self._on_draw),
            getattr(density, "table", np.zeros(1)),
            start,
        )
        self._settings, self._size = settings, len(start)
        self._sampler: Any = None
        # An interrupt can close a chain while another thread starts it. A sampler that was left
        # running would then call code and read memory that had been freed.
        self._starting = threading.Lock()

    def advance(self, count: int, stop: Callable[[], bool]) -> None:
        """Run until there are `count` points, those of tuning included, or until `stop()`."""
        with self._turn:
            self._wanted = count
            self._turn.notify_all()
        with self._starting:
            if self._closed:
                return
            sampler = self._sampler or nutpie_internals.started(self._model, **self._settings)
            self._sampler = sampler
        while len(self.points) < count and not (self._closed or stop()):
            if self._error:
                raise self._error[0]
            with self._turn:
                has_arrived = self._turn.wait_for(lambda: len(self.points) >= count, 0.1)
            with self._starting, suppress(TimeoutError):
                if not (has_arrived or self._closed):
                    sampler.wait(timeout=1e-4)  # to raise any error of nutpie's, which 0 would not
        self._wanted = 0

    def take(self, start: int, stop: int, step: int) -> np.ndarray:
        """Return some of the points, and free the memory of all those before `stop`."""
        with self._turn:
            taken = np.reshape(self.points[start:stop:step], (-1, self._size))
            self.points[:stop] = [np.empty(0)] * stop
        return taken

    def statistics(self) -> dict[str, np.ndarray]:
        """Return the sampler's statistics so far."""
        return nutpie_internals.statistics(self._sampler)

    def close(self) -> None:
        """End the sampler's thread."""
        with self._turn:
            self._closed = True
            self._turn.notify_all()
        with self._starting:
            if self._sampler is not None:
                self._sampler.cancel()
            self._sampler = self._model = None

    def _evaluate(self, size: int, point: Any, gradient: Any, logp: Any, _: Any) -> int:
        point, gradient = (np.ctypeslib.as_array(x, (size,)) for x in (point, gradient))
        try:
            logp[0], gradient[:] = self._density(point.copy())
        except Exception as error:  # which could not cross nutpie's code
            self._error.append(error)
            return 3
        return 0 if np.isfinite(logp[0] + gradient.sum()) else 3

    def _on_draw(self, size: int, _: int, point: Any, kept: Any, __: Any) -> int:
        # nutpie records a draw's statistics after this returns, so a point counts from the next.
        with self._turn:
            if self._last is not None:
                self.points.append(self._last)
            self._last, kept[0] = np.ctypeslib.as_array(point, (size,)).copy(), 0.0
            if len(self.points) >= self._wanted:
                self._turn.notify_all()
            self._turn.wait_for(lambda: self._closed or len(self.points) < self._wanted)
        return 0
