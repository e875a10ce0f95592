"""The values reported so far, in an unnamed file, so that `iterate` keeps none in memory."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

# Bytes that may wait in memory for a full disk to get room again.
_MOST_WAITING = 2**28


class Spool:
    """Rows of `size` bytes. Whenever it is cut short, the rows put before are all there."""

    def __init__(self, folder: Path, size: int) -> None:
        self._folder, self._size = folder, size
        self._file: IO[bytes] | None = None
        self._waiting: dict[int, bytes] = {}

    def put(self, number: int, row: bytes) -> None:
        """Raises OSError only when neither the disk nor the memory has room."""
        self._waiting[number] = row
        try:
            while self._waiting:
                first = next(iter(self._waiting))
                self._write(first, self._waiting[first])
                del self._waiting[first]
        except OSError:
            if len(self._waiting) * self._size > _MOST_WAITING:
                raise

    def rows(self, count: int) -> Iterator[bytes]:
        for number in range(count):
            yield self._waiting.get(number) or self._at(number).read(self._size)

    def close(self) -> None:
        self._waiting = {}
        if self._file is not None:
            self._file.close()

    def _write(self, number: int, row: bytes) -> None:
        file, rest = self._at(number), memoryview(row)
        while rest:
            rest = rest[file.write(rest) :]

    def _at(self, number: int) -> IO[bytes]:
        if self._file is None:
            # Without a buffer, a write that failed is not tried again behind our back.
            self._file = tempfile.TemporaryFile(buffering=0, dir=self._folder)  # noqa: SIM115
        self._file.seek(number * self._size)
        return self._file
