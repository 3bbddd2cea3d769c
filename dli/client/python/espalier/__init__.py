"""DL/I calls on Espalier.

    with espalier.open() as system, system.schedule("DEMO") as program:
        sales = program.pcb("SALES")
        while customer := sales.gn(espalier.Ssa("CUSTOMER").where("TOWN", "=", "Graz")):
            print(customer.data[6:36].decode("latin-1"))

Segments are bytes. In those of an EBCDIC database, text and zoned numbers are converted to and from
Latin-1; packed and binary fields stay as they are, big-endian.
"""

from ._errors import Abend, ConnectionFailed, Deadlock, Error, LockTimeout, StatusError, UsageError
from ._message import Message
from ._packed import read_packed, write_packed
from ._program import Checkpoint, Feedback, Pcb, Program
from ._ssa import Ssa
from ._system import System, connect, open

__all__ = [
    "Abend",
    "Checkpoint",
    "ConnectionFailed",
    "Deadlock",
    "Error",
    "Feedback",
    "LockTimeout",
    "Message",
    "Pcb",
    "Program",
    "Ssa",
    "StatusError",
    "System",
    "UsageError",
    "connect",
    "open",
    "read_packed",
    "write_packed",
]
