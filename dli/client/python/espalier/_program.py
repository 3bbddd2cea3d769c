"""A scheduled program and its PCBs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from ._errors import StatusError
from ._library import Handle, request
from ._ssa import Ssa

_SUCCESS = ("  ", "GA", "GK")
_NOTHING_FOUND = ("GE", "GB")


@dataclass(frozen=True)
class Feedback:
    """What a call left in its PCB and its I/O area."""

    status: str
    level: int
    segment: str | None
    key: bytes
    data: bytes


@dataclass(frozen=True)
class Checkpoint:
    """The checkpoint from which a program is restarted."""

    id: str
    areas: tuple[bytes, ...]


class Program:
    """A program with the PCBs of one PSB.

    A `with` block that ends normally commits, and one that raises backs out.
    """

    def __init__(self, handle: Handle) -> None:
        self._handle = handle

    def pcb(self, name: str) -> "Pcb":
        """The PCB with this name, or else the first one on the DBD of this name."""
        return Pcb(self, self._act("pcb", name=name))

    def commit(self) -> None:
        """Makes the unit of work durable, frees its locks, and cancels every database position."""
        self._act("commit")

    def rollback(self) -> None:
        """Undoes the unit of work, and cancels every database position. GSAM output stays."""
        self._act("rollback")

    def restart(self, id: str | None = None) -> Checkpoint | None:
        """XRST: starts the job afresh, or goes back to its last checkpoint if given that ID or "LAST"."""
        last = self._act("restart", id=id)
        return None if last is None else Checkpoint(last[1], tuple(map(_bytes, last[0])))

    def checkpoint(self, id: str, *areas: bytes) -> None:
        """Symbolic CHKP: commits, and keeps `areas` and the program's positions for `restart`."""
        self._act("checkpoint", id=id, areas=[_text(area) for area in areas])

    def end(self) -> None:
        """A normal end: closes the files and commits."""
        try:
            self._act("end")
        finally:
            self.close()

    def close(self) -> None:
        """Ends the program, backing out whatever is not committed."""
        self._handle.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        if kind is None and self._handle.close.alive:
            self.end()
        self.close()

    def _act(self, verb: str, /, **operands: object) -> Any:  # noqa: ANN401 - each verb has its own reply
        return request("on", program=self._handle.number, action={verb: operands})


class Pcb:
    """A database or GSAM PCB. A get gives None for GE and GB; any other failure raises StatusError.

    A string stands for an unqualified SSA on the segment of that name.
    """

    def __init__(self, program: Program, place: int) -> None:
        self._program = program
        self._place = place

    def gu(self, *ssas: Ssa | str, hold: bool = False) -> Feedback | None:
        """GU, or GHU with `hold`."""
        return self._typed("GHU" if hold else "GU", b"", ssas, _NOTHING_FOUND)

    def gn(self, *ssas: Ssa | str, hold: bool = False) -> Feedback | None:
        """GN, or GHN with `hold`."""
        return self._typed("GHN" if hold else "GN", b"", ssas, _NOTHING_FOUND)

    def gnp(self, *ssas: Ssa | str, hold: bool = False) -> Feedback | None:
        """GNP, or GHNP with `hold`."""
        return self._typed("GHNP" if hold else "GNP", b"", ssas, _NOTHING_FOUND)

    def isrt(self, data: bytes, *ssas: Ssa | str) -> None:
        """ISRT. The last SSA names the new segment, and those before it its parents."""
        self._typed("ISRT", data, ssas, ())

    def repl(self, data: bytes) -> None:
        """REPL of what the last hold call returned."""
        self._typed("REPL", data, (), ())

    def dlet(self) -> None:
        """DLET of what the last hold call returned, with its dependents."""
        self._typed("DLET", b"", (), ())

    def call(self, function: str, area: bytes = b"", *ssas: bytes) -> Feedback:
        """Any database call, with byte SSAs as COBOL has them. The status is in the feedback."""
        return self._call(function, area, ssas, ())[0]

    def _typed(
        self, function: str, area: bytes, ssas: Sequence[Ssa | str], harmless: Sequence[str]
    ) -> Feedback | None:
        typed = [Ssa(ssa) if isinstance(ssa, str) else ssa for ssa in ssas]
        feedback, meaning = self._call(function, area, (), typed)
        if feedback.status in _SUCCESS:
            return feedback
        if feedback.status in harmless:
            return None
        raise StatusError(f"{function} gave status {feedback.status}: {meaning}", feedback.status)

    def _call(
        self, function: str, area: bytes, byte_ssas: Sequence[bytes], typed_ssas: Sequence[Ssa]
    ) -> tuple[Feedback, str]:
        status, meaning, level, segment, key, data = self._program._act(
            "call",
            pcb=self._place,
            function=function,
            area=_text(area),
            byte_ssas=[_text(ssa) for ssa in byte_ssas],
            typed_ssas=[ssa._encoded() for ssa in typed_ssas],
        )
        return Feedback(status, level, segment, _bytes(key), _bytes(data)), meaning


def _text(data: bytes) -> str:
    return str(data, "latin-1")


def _bytes(text: str) -> bytes:
    return text.encode("latin-1")
