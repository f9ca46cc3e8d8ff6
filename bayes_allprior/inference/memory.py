"""Hand freed memory back between the stages of a large fit."""

import ctypes
import sys


def release() -> None:
    """Ask glibc for what it keeps of freed arrays, which the next stage's large ones cannot use."""
    if sys.platform == "linux" and hasattr(library := ctypes.CDLL(None), "malloc_trim"):
        library.malloc_trim(0)
