"""Keeping two runs from writing to one place."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..._errors import InputError


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other runs from `path`, or raise InputError if one has it.

    The system holds the lock, and drops it when the process ends in any way. A leftover lock file means nothing.
    """
    import filelock

    target = Path(os.path.realpath(path))
    # File names are limited to 255 bytes.
    marker = target.parent / f".{target.name[:200]}.lock"
    with ExitStack() as stack:
        try:
            if marker.parent.is_dir():
                stack.enter_context(filelock.FileLock(marker, blocking=False, fallback_to_soft=False))
                stack.callback(_remove, marker)
        except filelock.Timeout:
            raise InputError(f"another run is writing {path}") from None
        except (OSError, NotImplementedError):
            # Some cluster file systems have no locks at all; only a lock that someone holds is a reason to stop.
            pass
        yield


def _remove(marker: Path) -> None:
    """This runs while the lock is held. That is safe: filelock takes no lock on a file removed since it opened it."""
    with suppress(OSError):
        marker.unlink()
