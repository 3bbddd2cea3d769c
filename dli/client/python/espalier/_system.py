"""Where a program finds its databases."""

import logging
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Self

from ._errors import Abend, Deadlock, LockTimeout, StatusError, UsageError
from ._library import Handle, request
from ._message import Message
from ._program import Program

Path = str | os.PathLike[str]


class System:
    """An Espalier system, open in this process or behind a server. Threads can share it."""

    def __init__(self, handle: Handle) -> None:
        self._handle = handle

    def schedule(
        self,
        psb: str,
        *,
        dd: Mapping[str, Path] | None = None,
        job: str | None = None,
        treat: Iterable[str] = (),
        convert: bool = True,
        read_ahead: bool = True,
        bmp: bool = False,
        input: str | None = None,
        output: str | None = None,
        mpp: bool = False,
    ) -> Program:
        """Starts a program with the PCBs of `psb`. The options are those of `espalier run`.

        With `mpp` it is a message program, which takes the transactions of its PSB from a running server.
        """
        batch = {"Bmp": {"input": input, "output": output}} if bmp or input or output else None
        if mpp and batch:
            raise UsageError("mpp does not go with bmp, input or output")
        number = request(
            "schedule",
            system=self._handle.number,
            psb=psb,
            dd=[f"{name}={os.fspath(file)}" for name, file in (dd or {}).items()],
            job=job,
            treat=[treat] if isinstance(treat, str) else list(treat),
            convert=convert,
            read_ahead=read_ahead,
            role="Message" if mpp else batch,
        )
        return Program(Handle(number))

    def process(self, psb: str, handler: Callable[[Program, Message], object]) -> None:
        """Calls `handler` for each message of the transactions of `psb`, until the server or region stops.

        What the handler changes and sends is committed when it returns. After a deadlock or a lock timeout
        the message is run again. Any other exception is logged and is an abend, after which this waits for
        the operator to start the program again. When the definitions change, the handler gets a new Program.
        """
        program = self.schedule(psb, mpp=True)
        try:
            while program._lull != "Ended":
                if program._lull == "Redefined":
                    # No other region can take the transactions while one of the two is there.
                    program, outdated = self.schedule(psb, mpp=True), program
                    outdated.close()
                _process_one(program, handler)
        finally:
            program.close()

    def close(self) -> None:
        """Lets go of the system. It stays open until its programs have ended."""
        self._handle.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()


def open(directory: Path | None = None) -> System:
    """The system in `directory`: through its server if one is running, and otherwise in this process.

    The default is $ESPALIER_SYSTEM, or else ./espalier-data.
    """
    return System(Handle(request("open", directory=_given(directory))))


def connect(address: str, *, user: str | None = None, password: str = "", tls: Path | None = None) -> System:
    """The system behind `espalier serve --dli HOST:PORT`. Each program makes its own connection.

    `tls` is a PEM file with the server's certificate, or with that of an authority which signed it.
    """
    account = None if user is None else (user, password)
    return System(Handle(request("remote", address=address, account=account, certificates=_given(tls))))


def _process_one(program: Program, handler: Callable[[Program, Message], object]) -> None:
    try:
        message = program.next_message()
    except (Abend, Deadlock, LockTimeout, StatusError):
        # The last message could not be committed, and the server has dealt with it.
        return
    try:
        if message is not None:
            handler(program, message)
    except (Deadlock, LockTimeout) as error:
        program._fail(error)
    except Exception as error:
        logging.getLogger("espalier").exception("a message program has failed")
        program._fail(error)


def _given(path: Path | None) -> str | None:
    return None if path is None else os.fspath(path)
