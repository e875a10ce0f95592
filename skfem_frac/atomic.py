"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def replacing(path: Path, suffix: str | None = None) -> Iterator[Path]:
    """A temporary path, which takes the place of `path` if the block succeeds.

    It is hidden and has a random name, or is `path` with `suffix` added, so that the next write
    takes over what a killed one left.
    """
    name = f".{path.name}.{secrets.token_hex(4)}.tmp" if suffix is None else path.name + suffix
    temporary = path.with_name(name)
    try:
        yield temporary
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)
