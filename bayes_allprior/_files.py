"""Find the files that ship with the package, and write files whole or not at all."""

import os
import secrets
import stat
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from bayes_allprior.errors import InputError

PathLike = str | os.PathLike[str]


def bundled(folder: str) -> Path:
    """Return the path of ``data`` or ``models``, in a wheel or in a checkout."""
    package = Path(__file__).parent
    in_wheel = package / "_bundled" / folder
    return in_wheel if in_wheel.is_dir() else package.parent / folder


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path`, and its mode, once written."""
    target = Path(path).expanduser().resolve()
    if target.is_dir():
        raise InputError(f"{path} is a folder. Give the name of a file to write.")
    if not target.parent.is_dir():
        raise InputError(f"{path}: the folder {target.parent} does not exist. Create it first.")
    partial = target.with_name(f".{secrets.token_hex(4)}.partial{target.suffix}")
    old = target.stat() if target.exists() else None
    try:
        if old:
            # The new contents must not be open to others even while they are written.
            partial.touch(0o600, exist_ok=False)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        if old:
            if hasattr(os, "chown"):
                with suppress(OSError):
                    os.chown(partial, -1, old.st_gid)
            # What one group was allowed is not granted to another.
            denied = 0 if partial.stat().st_gid == old.st_gid else stat.S_IRWXG
            partial.chmod(stat.S_IMODE(old.st_mode) & ~denied)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def read_toml(path: Path, kind: str) -> dict[str, Any]:
    """Read a TOML file, or say what is wrong with it."""
    try:
        return tomllib.loads(path.expanduser().read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such {kind} file. Check the path.") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InputError(f"{path}: not TOML in UTF-8 ({error}). Correct the file.") from None
