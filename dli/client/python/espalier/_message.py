"""An input message."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Self


@dataclass(frozen=True)
class Message:
    """What a program is to process.

    The first segment starts with the transaction code, except in a conversation. There `scratch_pad` has
    the data of the scratch pad area, which is all zeros at the first step. `format` is the MOD that was on
    the screen, and `number` counts the inputs of the sender's session.
    """

    transaction: str
    terminal: str
    user: str | None
    format: str | None
    number: int
    entered: datetime
    segments: tuple[bytes, ...]
    scratch_pad: bytes | None

    @property
    def text(self) -> str:
        """The segments, one on each line."""
        return b"\n".join(self.segments).decode("latin-1")

    @classmethod
    def _of(cls, fields: dict[str, Any]) -> Self:
        pad = fields["scratch_pad"]
        fields["scratch_pad"] = None if pad is None else pad.encode("latin-1")
        fields["segments"] = tuple(text.encode("latin-1") for text in fields["segments"])
        fields["entered"] = datetime.fromtimestamp(fields["entered"], UTC)
        return cls(**fields)
