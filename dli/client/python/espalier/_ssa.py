"""Typed segment search arguments."""

import copy
from decimal import Decimal
from typing import Literal, Self

Operator = Literal["=", "!=", "<", "<=", ">", ">="]
Value = str | int | Decimal | bytes

_OPERATORS = {"=": "Eq", "!=": "Ne", "<": "Lt", "<=": "Le", ">": "Gt", ">=": "Ge"}


class Ssa:
    """A segment search argument, whose values are encoded as the fields' types require.

    `codes` are command codes as in a byte SSA, such as "D" or "QA". `key` is a concatenated key.
    DL/I compares bytes: ranges follow the stored order, and a number matches only with its preferred sign.
    """

    def __init__(self, segment: str, codes: str = "", *, key: bytes | None = None) -> None:
        key_bytes = None if key is None else list(key)
        self._head = {"segment": segment, "codes": codes, "concatenated_key": key_bytes}
        self._groups: list[list[object]] = []

    def where(self, field: str, operator: Operator, value: Value) -> Self:
        """A copy with one more comparison that must hold, on a field of the DBD or of the copybook."""
        *earlier, last = self._groups or [[]]
        return self._with([*earlier, [*last, _term(field, operator, value)]])

    def or_where(self, field: str, operator: Operator, value: Value) -> Self:
        """A copy with another group of comparisons. One group that holds is enough."""
        return self._with([*self._groups, [_term(field, operator, value)]])

    def _with(self, groups: list[list[object]]) -> Self:
        extended = copy.copy(self)
        extended._groups = groups
        return extended

    def _encoded(self) -> object:
        return {**self._head, "groups": self._groups}


def _term(field: str, operator: Operator, value: Value) -> object:
    if operator not in _OPERATORS:
        raise ValueError(f"{operator!r} is not one of the operators {', '.join(_OPERATORS)}")
    return {"field": field, "operator": _OPERATORS[operator], "value": _encoded(value)}


def _encoded(value: Value) -> object:
    match value:
        case str():
            return {"Text": value}
        case Decimal():
            return {"Text": format(value, "f")}
        case int():
            return {"Integer": int(value)}
        case bytes() | bytearray():
            return {"Bytes": list(value)}
    raise TypeError(f"a field is compared with str, int, Decimal or bytes, not {type(value).__name__}")
