//! The data items and numbers to which a command refers.

use crate::command::{Measured, Number, Operand};
use crate::interface::abend::Abend;
use crate::interface::area::Area;

const COMMAND: &[u8] = b"EXEC DLI";

pub(super) struct HostVariables<'a> {
    pub numbers: &'a Area<'a>,
    pub areas: &'a [Area<'a>],
}

impl<'a> HostVariables<'a> {
    pub(super) fn number(&self, number: Number) -> Result<usize, Abend> {
        let value = match number {
            Number::Literal(value) => Some(value as usize),
            Number::Computed(place) => self.numbers.fullword(place.saturating_mul(4)),
        };
        let value = value.filter(|value| i32::try_from(*value).is_ok());
        value.ok_or_else(|| Abend::bad_list("a length or a PCB number of an EXEC DLI command is negative"))
    }

    pub(super) fn area(&self, operand: &Operand) -> Result<Area<'a>, Abend> {
        match operand {
            Operand::Area(place) if let Some(area) = self.areas.get(*place) => Ok(*area),
            _ => Err(Abend::bad_list("an EXEC DLI command lacks a data item")),
        }
    }

    /// The length that the command states, or else that of the data item or literal.
    pub(super) fn length(&self, measured: &Measured) -> Result<usize, Abend> {
        match (measured.length, &measured.bytes) {
            (Some(length), _) => self.number(length),
            (None, Operand::Literal(bytes)) => Ok(bytes.len()),
            (None, area) => Ok(self.area(area)?.length().unwrap_or_default()),
        }
    }

    pub(super) fn bytes(&self, measured: &Measured) -> Result<Vec<u8>, Abend> {
        self.first(&measured.bytes, self.length(measured)?)
    }

    /// The first `length` bytes of a data item, or a literal padded with blanks.
    pub(super) fn first(&self, operand: &Operand, length: usize) -> Result<Vec<u8>, Abend> {
        if let Operand::Literal(bytes) = operand {
            return Ok(bytes
                .iter()
                .copied()
                .chain(std::iter::repeat(b' '))
                .take(length.min(u16::MAX.into()))
                .collect());
        }
        let area = self.area(operand)?;
        area.first(length).ok_or_else(|| Abend::short_area(COMMAND, &area, length))
    }

    /// A name or a code, padded with blanks.
    pub(super) fn text<const N: usize>(&self, operand: &Operand) -> Result<[u8; N], Abend> {
        match operand {
            Operand::Literal(bytes) => Ok(std::array::from_fn(|at| bytes.get(at).copied().unwrap_or(b' '))),
            area => Ok(self.area(area)?.padded(0)),
        }
    }

    /// Puts `bytes` in a data item. A length that the command states cuts them short.
    pub(super) fn store(&self, measured: &Measured, bytes: &[u8]) -> Result<(), Abend> {
        let stated = measured.length.map_or(Ok(bytes.len()), |length| self.number(length))?;
        let (area, bytes) = (self.area(&measured.bytes)?, &bytes[..stated.min(bytes.len())]);
        area.write(0, bytes).ok_or_else(|| Abend::short_area(COMMAND, &area, bytes.len()))
    }
}
