"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import sleep

# Seconds between attempts to rename. Windows refuses while a viewer or a scanner has the file open.
_PAUSES = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8, 1.5)


@contextmanager
def replacing(path: Path, suffix: str | None = None) -> Iterator[Path]:
    """A temporary path, which takes the place of `path` if the block succeeds; a link stays a link.

    It is hidden and has a random name, or is `path` with `suffix` added, so that the next write
    takes over what a killed one left.
    """
    target = Path(os.path.realpath(path))
    # Few letters of the name, since it may be as long as names can be.
    hidden = f".{target.name[:48]}.{secrets.token_hex(4)}.tmp"
    temporary = target.with_name(hidden if suffix is None else target.name + suffix)
    try:
        yield temporary
        _rename(temporary, target)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise


def _rename(source: Path, target: Path) -> None:
    for pause in _PAUSES:
        try:
            os.replace(source, target)
            return
        except PermissionError:
            sleep(pause)
    try:
        os.replace(source, target)
    except PermissionError as error:
        error.add_note("If another program has this file open, close it there.")
        raise
