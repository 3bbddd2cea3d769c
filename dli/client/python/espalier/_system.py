"""Where a program finds its databases."""

import os
from collections.abc import Iterable, Mapping
from typing import Self

from ._library import Handle, request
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
    ) -> Program:
        """Starts a program with the PCBs of `psb`. The options are those of `espalier run`."""
        number = request(
            "schedule",
            system=self._handle.number,
            psb=psb,
            dd=[f"{name}={os.fspath(file)}" for name, file in (dd or {}).items()],
            job=job,
            treat=[treat] if isinstance(treat, str) else list(treat),
            convert=convert,
            read_ahead=read_ahead,
        )
        return Program(Handle(number))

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


def _given(path: Path | None) -> str | None:
    return None if path is None else os.fspath(path)
