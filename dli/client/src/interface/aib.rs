//! The application interface block, through which a program names a PCB.
//!
//! offset:length: 0:8 `DFSAIB`, 8:4 its length, 12:8 subfunction, 20:8 PCB name, 44:4 I/O area length, 48:4 bytes
//! used, 64:4 return code, 68:4 reason, 72:4 error extension, 76 the PCB's address. That address is a pointer of
//! this machine, as COBOL's USAGE POINTER is, and so it also fills the reserved fullword after it.

use espalier_definitions::Name;

use super::abend::Abend;
use super::area::Area;
use super::masks::fullword;

const IDENTIFIER: &[u8; 8] = b"DFSAIB  ";
const OWN_LENGTH: usize = 8;
const SUBFUNCTION: usize = OWN_LENGTH + 4;
const RESOURCE: usize = SUBFUNCTION + 8;
const CAPACITY: usize = 44;
const USED: usize = CAPACITY + 4;
const RETURN_CODE: usize = 64;
const PCB_ADDRESS: usize = RETURN_CODE + 12;
const LEAST_BYTES: usize = 128;

/// A return code and a reason.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Codes(pub u32, pub u32);

impl Codes {
    pub(super) const GOOD: Codes = Codes(0, 0);
    pub(super) const SEE_STATUS: Codes = Codes(0x900, 0);
    pub(super) const AREA_TOO_SMALL: Codes = Codes(0x100, 0x00C);
    pub(super) const BAD_NAME: Codes = Codes(0x104, 0x208);
    pub(super) const ZERO_LENGTH: Codes = Codes(0x104, 0x210);
    pub(super) const BAD_SUBFUNCTION: Codes = Codes(0x104, 0x218);
    pub(super) const NO_AREA: Codes = Codes(0x104, 0x610);
}

#[derive(Clone, Copy)]
pub(super) struct Aib<'a>(Area<'a>);

impl<'a> Aib<'a> {
    /// The AIB in `area`, if it starts as one.
    pub(super) fn at(area: Area<'a>) -> Result<Option<Aib<'a>>, Abend> {
        if area.padded(0) != *IDENTIFIER {
            return Ok(None);
        }
        match area.fullword(OWN_LENGTH).map(|stated| area.within(stated)) {
            Some(LEAST_BYTES..) => Ok(Some(Aib(area))),
            _ => Err(Abend::new(
                "U0476",
                format!("an AIB has at least {LEAST_BYTES} bytes, and AIBLEN must say so"),
            )),
        }
    }

    pub(super) fn subfunction(&self) -> [u8; 8] {
        self.0.padded(SUBFUNCTION)
    }

    pub(super) fn resource(&self) -> Option<Name> {
        Name::from_padded(&self.0.padded::<8>(RESOURCE))
    }

    /// The length that the program gives its I/O area.
    pub(super) fn capacity(&self) -> usize {
        self.0.fullword(CAPACITY).unwrap_or_default()
    }

    pub(super) fn set_used(&self, bytes: usize) {
        self.0.write(USED, &fullword(bytes));
    }

    pub(super) fn set_codes(&self, Codes(code, reason): Codes) {
        self.0.write(RETURN_CODE, [code, reason, 0].map(u32::to_be_bytes).as_flattened());
    }

    pub(super) fn set_pcb(&self, mask: Area) {
        self.0.write(PCB_ADDRESS, &mask.address().to_ne_bytes());
    }
}
