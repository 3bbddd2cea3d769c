"""Packed decimal (COMP-3) fields."""

from decimal import Decimal
from fractions import Fraction


def read_packed(field: bytes, scale: int = 0) -> Decimal:
    """The number in `field`, which has `scale` digits after the point."""
    digits, sign = field.hex()[:-1], field.hex()[-1:]
    if not digits.isdigit() or sign.isdigit():
        raise ValueError(f"X'{field.hex().upper()}' is not a packed decimal number")
    return Decimal((int(sign in "bd"), tuple(map(int, digits)), -scale))


def write_packed(value: int | Decimal, length: int, scale: int = 0) -> bytes:
    """A field of `length` bytes, with the sign C or D. A value that does not fit is never rounded."""
    units = Fraction(value) * Fraction(10) ** scale
    digits = str(abs(units.numerator)).zfill(2 * length - 1)
    if units.denominator != 1 or len(digits) >= 2 * length:
        raise ValueError(f"{value} does not fit in {length} packed bytes with {scale} decimals")
    return bytes.fromhex(digits + ("d" if units < 0 else "c"))
