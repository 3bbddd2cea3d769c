"""Why something that a program asked for was not done."""


class Error(Exception):
    """The base of all the package's errors. By itself, a failure of the system or of a file."""


class StatusError(Error):
    """DL/I refused the call with the two-character code in `status`, and changed nothing."""

    def __init__(self, message: str, status: str) -> None:
        super().__init__(message, status)
        self.status = status

    def __str__(self) -> str:
        return str(self.args[0])


class Deadlock(Error):
    """The program lost a deadlock. Its unit of work is undone, and can be tried again.

    A message that it had in hand is back on its queue, and the program is to ask for its next message.
    """


class LockTimeout(Error):
    """Another program kept a lock too long. Only this call is undone."""


class Abend(Error):
    """The system has backed out the unit of work and disposed of its message."""


class UsageError(Error):
    """The request is wrong, or not allowed: an unknown name, say, or a value that does not fit."""


class ConnectionFailed(Error):
    """The server cannot be reached. A commit that was in flight may or may not have happened."""
