"""A series on disk: an index, and beside it a folder with a file for each frame.

Each run has a number in the names of its files. So a new run overwrites nothing: its index takes
the place of the old one in a single step, and only then are the old frames deleted.
"""

import hashlib
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from urllib.parse import quote

from .arrays import Arrays
from .formats import Pvd, Xdmf
from .index import Index

# Groups: run and frame. The ends match the temporary files of a killed run as well.
_FILE = r"\.?run(\d+)_(\d{6,})(?:_rank\d+)?\.(?:vtu|h5)(?:\.[0-9a-f]{8}\.tmp)?"
# Bytes, on the common file systems.
_LONGEST_NAME = 255


def _folder_name(path: Path) -> str:
    """It stands in XML, VTK's XDMF reader crashes on a colon or a non-ASCII letter, and its other
    readers take a leading ~ for a home folder."""
    stem = re.sub(r"[^A-Za-z0-9_.,=+-]", lambda match: quote(os.fsencode(match[0]), ""), path.stem)
    name = f"{re.sub('^~', '%7E', stem)}_{path.suffix[1:]}"
    if len(name) <= _LONGEST_NAME:
        return name
    return f"{name[:36]}_{hashlib.sha256(name.encode()).hexdigest()[:16]}_{path.suffix[1:]}"


class Series:
    """Frames are written with `write`, by each of `processes`, and listed by one of them."""

    def __init__(self, path: Path, kind: Pvd | Xdmf, processes: int) -> None:
        self._kind, self._processes = kind, processes
        link, path = path, Path(os.path.realpath(path))
        self._index = Index(path, kind.head, kind.tail)
        self._folder = path.with_name(_folder_name(path))
        self._folder.mkdir(parents=True, exist_ok=True)
        # Through a link, a reader looks for the frames beside that link.
        if not (beside := link.with_name(self._folder.name)).exists():
            with suppress(OSError):
                beside.symlink_to(self._folder, target_is_directory=True)
        self._earlier = self._listed()
        self._run = 1 + max([0, *self._earlier, *(run for run, _, _ in self._files())])
        self._frames = 0

    def write(self, rank: int, on_points: Arrays, on_cells: Arrays) -> None:
        self._kind.write(self._folder / self._name(self._frames, rank), on_points, on_cells)
        self._frames += 1

    def list_frame(self, t: float, on_points: Arrays, on_cells: Arrays, *, publish: bool) -> None:
        """Enter the frame that all processes have just written; on disk too, with `publish`."""
        names = (self._name(self._frames - 1, rank) for rank in range(self._processes))
        files = [f"{self._folder.name}/{name}" for name in names]
        line = self._kind.line(t, files, on_points, on_cells)
        if publish:
            self._index.append(line)
            self._retire_earlier_run()
        else:
            self._index.lines.append(line)

    def finish(self) -> None:
        self._index.rewrite()
        self._retire_earlier_run()

    def abandon(self) -> None:
        """After a failure, remove the files of this run unless the index on disk lists them."""
        if self._run not in self._listed():
            self._delete(self._run, self._frames)
            if not any(self._folder.iterdir()):
                self._folder.rmdir()

    def _name(self, frame: int, rank: int) -> str:
        piece = f"_rank{rank}" if self._processes > 1 else ""
        return f"run{self._run}_{frame:06d}{piece}{self._kind.suffix}"

    def _retire_earlier_run(self) -> None:
        while self._earlier:
            run, last = self._earlier.popitem()
            # A killed run may have written one frame more than it listed.
            self._delete(run, last + 1)

    def _delete(self, run: int, last: int) -> None:
        for number, frame, path in list(self._files()):
            if number == run and frame <= last:
                path.unlink(missing_ok=True)

    def _files(self) -> Iterator[tuple[int, int, Path]]:
        for path in self._folder.iterdir():
            if match := re.fullmatch(_FILE, path.name):
                yield int(match[1]), int(match[2]), path

    def _listed(self) -> dict[int, int]:
        """The last frame of each run in our folder that the index on disk names."""
        if not self._index.path.exists():
            return {}
        text = self._index.path.read_text(encoding="utf-8", errors="replace")
        found = re.findall(f'[">]{re.escape(self._folder.name)}/{_FILE}', text)
        return dict(sorted((int(run), int(frame)) for run, frame in found))
