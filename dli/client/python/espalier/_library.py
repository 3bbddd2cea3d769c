"""Finds the shared library, and passes requests to it."""

import ctypes
import functools
import json
import os
import weakref
from pathlib import Path
from typing import Any

from ._errors import Abend, ConnectionFailed, Deadlock, Error, LockTimeout, StatusError, UsageError

_FILE = "libespalier_client.so"
_VERSION = 1
_ERRORS = {
    "Abend": Abend,
    "Connection": ConnectionFailed,
    "Deadlock": Deadlock,
    "LockTimeout": LockTimeout,
    "Usage": UsageError,
}


def _location() -> str:
    """The file in ESPALIER_LIBRARY, the wheel's own, a build in the source tree, or a name to seek."""
    if given := os.environ.get("ESPALIER_LIBRARY"):
        return given
    package = Path(__file__).resolve().parent
    if (package / _FILE).is_file():
        return str(package / _FILE)
    if package.match("dli/client/python/espalier"):
        builds = (package.parents[3] / "target" / profile / _FILE for profile in ("release", "debug"))
        return next((str(build) for build in builds if build.is_file()), _FILE)
    return _FILE


@functools.cache
def _library() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL(_location())
    except OSError as error:
        raise Error(
            f"cannot load Espalier's library: {error}\n"
            f"help: `cargo build --release` makes {_FILE}; install it, or name it in ESPALIER_LIBRARY"
        ) from None
    library.espalier_binding.argtypes = [ctypes.c_char_p]
    library.espalier_binding.restype = ctypes.c_void_p
    library.espalier_binding_free.argtypes = [ctypes.c_void_p]
    library.espalier_binding_free.restype = None
    if _exchange(library, {"version": {}}).get("ok") != _VERSION:
        raise Error(f"{_location()} is of another release than this package")
    return library


def _exchange(library: ctypes.CDLL, message: dict[str, object]) -> dict[str, Any]:
    address = library.espalier_binding(json.dumps(message).encode())
    try:
        reply: dict[str, Any] = json.loads(ctypes.string_at(address))
    finally:
        library.espalier_binding_free(address)
    return reply


def request(verb: str, /, **operands: object) -> Any:  # noqa: ANN401 - each verb has its own reply
    """The library's reply. A failure is raised."""
    reply = _exchange(_library(), {verb: operands})
    if "ok" in reply:
        return reply["ok"]
    if "status" in reply:
        raise StatusError(reply["message"], reply["status"])
    raise _ERRORS.get(reply["error"], Error)(reply["message"])


class Handle:
    """A system or a program inside the library. It is closed at the latest when it is collected."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.close = weakref.finalize(self, _close, number, os.getpid())


def _close(number: int, owner: int) -> None:
    # A forked child has only a copy, and must leave the parent's files alone.
    if os.getpid() == owner:
        request("close", handle=number)
