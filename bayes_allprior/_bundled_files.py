"""Where the example data and the prior files are, in a wheel or in a checkout."""

from pathlib import Path


def bundled(folder: str) -> Path:
    """Return the path of ``data`` or ``models``."""
    package = Path(__file__).parent
    in_wheel = package / "_bundled" / folder
    return in_wheel if in_wheel.is_dir() else package.parent / folder
