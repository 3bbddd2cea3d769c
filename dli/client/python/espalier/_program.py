"""A scheduled program and its PCBs."""

import functools
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from ._errors import Deadlock, Error, LockTimeout, StatusError, UsageError
from ._library import Handle, request
from ._message import Message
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

    A `with` block that ends normally commits, and one that raises backs out. With a message in hand, that
    is an abend, unless it is a deadlock or a lock timeout.
    """

    def __init__(self, handle: Handle) -> None:
        self._handle = handle
        self._lull: str | None = None

    def pcb(self, name: str) -> "Pcb":
        """The PCB with this name, or else the first one on the DBD of this name."""
        if not isinstance(name, str):
            raise UsageError(f"pcb() takes the name of a PCB or of its DBD, not {name!r}")
        return Pcb(self, self._act("pcb", name=name))

    @functools.cached_property
    def _io(self) -> int:
        return self.pcb("IOPCB")._place

    def next_message(self) -> Message | None:
        """GU on the I/O PCB: commits the work for the last message, and waits for the next.

        None tells the program to end: the server or the region is stopping, the definitions have changed,
        or a BMP's queue is empty.
        """
        while (reply := self._message("next")) == "Idle":
            pass
        self._lull = reply if isinstance(reply, str) else None
        return None if self._lull else Message._of(reply)

    def reply(self, text: bytes | str, format: str | None = None) -> None:
        """ISRT on the I/O PCB: adds a segment to the reply. Only the first may name a MOD."""
        Pcb(self, self._io).send(text, format)

    def command(self, text: str) -> list[str]:
        """CMD and GCMD: carries out a command, and gives the lines of its answer."""
        return list(self._message("command", text=text))

    def abend(self, cause: str) -> None:
        """Backs out as a program that has failed: it is stopped, and its message is kept."""
        self._message("abandon", disposal="Stop", cause=cause)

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

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None and self._handle.close.alive:
            self.end()
        elif isinstance(error, Exception):
            with suppress(Error):
                self._fail(error)
        self.close()

    def _fail(self, error: Exception) -> None:
        by_status = {"FV": "Retry", "BA": "Suspend"}
        disposal = by_status.get(error.status, "Stop") if isinstance(error, StatusError) else "Stop"
        disposal = "Retry" if isinstance(error, Deadlock | LockTimeout) else disposal
        cause = f"{type(error).__name__}: {error}".encode(errors="replace").decode()
        self._message("abandon", disposal=disposal, cause=cause)

    def _message(self, verb: str, /, **operands: object) -> Any:  # noqa: ANN401 - as for _act
        return self._act("message", **{verb: operands})

    def _act(self, verb: str, /, **operands: object) -> Any:  # noqa: ANN401 - each verb has its own reply
        return request("on", program=self._handle.number, action={verb: operands})


class Pcb:
    """A PCB. A get gives None for GE and GB; any other failure raises StatusError.

    A string stands for an unqualified SSA on the segment of that name. The I/O PCB's name is IOPCB.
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

    def send(self, text: bytes | str, format: str | None = None) -> None:
        """ISRT of a segment on the I/O PCB or an alternate PCB. Only a message's first may name a MOD."""
        text = text if isinstance(text, str) else _text(text)
        self._program._message("send", pcb=self._place, text=text, format=format)

    def send_scratch_pad(self, next: str | None, data: bytes) -> None:
        """ISRT of a conversation's scratch pad area.

        On the I/O PCB, `next` gets the terminal's next input along with `data`, and None ends the
        conversation. On an alternate PCB, the PCB's destination gets it at once.
        """
        self._program._message("scratch_pad", pcb=self._place, next=next, data=_text(data))

    def purge(self) -> None:
        """PURG: ends the message, so that the PCB can start another. An express PCB's is sent at once."""
        self._program._message("purge", pcb=self._place)

    def change_destination(self, destination: str) -> None:
        """CHNG: aims a modifiable PCB at a transaction or a logical terminal, until the next commit."""
        self._program._message("change", pcb=self._place, destination=destination)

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
