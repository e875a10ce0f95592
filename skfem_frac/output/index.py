"""An XML list that grows at a constant cost for each line and is valid at every moment.

The list ends in a blank processing instruction, `<?room      ?>`, which readers skip. A new line
is written inside it, followed by a new `<?room`; blanking the old one then reveals the line. That
last write is a few bytes within one page, which not even `kill -9` splits.
"""

from pathlib import Path

from ..atomic import replacing

_OPEN, _CLOSE = b"<?room  ", b"?>\n"
# libxml2 refuses an instruction of more than 10 MB.
_LEAST_ROOM, _MOST_ROOM = 2**12, 2**23


class Index:
    """The file at `path`: `head`, the `lines`, and `tail`. No line may hold `?>`."""

    def __init__(self, path: Path, head: str, tail: str) -> None:
        self.path, self._head, self._tail = path, head, tail
        self.lines: list[str] = []
        self._position = self._end = 0

    def append(self, line: str) -> None:
        """Add a line, in the file too."""
        self.lines.append(line)
        hidden = _padded(line.encode() + b"\n") + _OPEN
        start = self._position + len(_OPEN)
        if start + len(hidden) > self._end:
            self.rewrite(room=True)
            return
        with self.path.open("r+b") as file:
            for position, data in ((start, hidden), (self._position, b" " * len(_OPEN))):
                file.seek(position)
                file.write(data)
                file.flush()
        self._position += len(hidden)

    def rewrite(self, *, room: bool = False) -> None:
        """Replace the file, with `room` for about as many lines again."""
        text = "\n".join([self._head, *self.lines, ""]).encode()
        position = end = 0
        if room:
            text = _padded(text)
            position = len(text)
            text += _OPEN + b" " * min(max(position, _LEAST_ROOM), _MOST_ROOM)
            end = len(text)
            text += _CLOSE
        with replacing(self.path) as temporary:
            temporary.write_bytes(text + self._tail.encode() + b"\n")
        self._position, self._end = position, end


def _padded(text: bytes) -> bytes:
    """Aligns what follows, so that no `<?room` lies across two pages."""
    return text + b" " * (-len(text) % len(_OPEN))
