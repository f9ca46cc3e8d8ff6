"""The error and the warnings that the package raises."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """A mistake in the data or the arguments. The message gives its place, cause and cure."""


class DataWarning(UserWarning):
    """The data is legal but suspect."""


class ConvergenceWarning(UserWarning):
    """The sampler has not converged, so the figures must not be relied on."""


class HorizonWarning(UserWarning):
    """Development past the horizon is material, and the reserves leave it out."""


def listing(items: Iterable[object], most: int = 6) -> str:
    """Join items for a message, cutting a long list short."""
    names = [str(item) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Build the error for a name that is not among the known ones."""
    choices = list(known)
    close = get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {listing(choices, 40)}.")
