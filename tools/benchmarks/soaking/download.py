"""The pieces of one body that a client has gathered so far."""

from dataclasses import dataclass, field

from .catalogue import Edition
from .exchange import Exchange


@dataclass
class Download:
    pieces: list[Exchange] = field(default_factory=list)
    editions: set[Edition] = field(default_factory=set)  # those that every piece could be from

    @property
    def length(self) -> int | None:
        return next((n for piece in self.pieces if (n := piece.place[1]) is not None), None)

    @property
    def changed(self) -> bool:
        return any(piece.changed for piece in self.pieces)

    def gaps(self) -> list[tuple[int, int | None]]:
        """The first and last byte of each; the last is None while the length is unknown."""
        gaps: list[tuple[int, int | None]] = []
        reached = 0
        for start, size in sorted((piece.place[0], len(piece.body)) for piece in self.pieces):
            if start > reached:
                gaps.append((reached, start - 1))
            reached = max(reached, start + size)
        if self.length is None:
            gaps.append((reached, None))
        elif reached < self.length:
            gaps.append((reached, self.length - 1))
        return gaps

    def body(self) -> bytes:
        whole = bytearray(self.length or 0)
        for piece in self.pieces:
            start = piece.place[0]
            whole[start:start + len(piece.body)] = piece.body
        return bytes(whole)
