//! The calls that go to the I/O PCB.

use crate::error::Result;
use crate::program::Program;
use crate::status::Status;
use crate::system::System;

/// Calls of IMS that report on a region or its buffers. A deck with one is refused.
pub(super) const UNSUPPORTED: [&str; 9] =
    ["STAT", "SNAP", "INQY", "GSCD", "APSB", "DPSB", "GMSG", "ICMD", "RCMD"];

/// The lowest code of a user's log record.
const FIRST_USER_LOG_CODE: u8 = 0xA0;

/// How a service call ended.
pub(super) enum Served {
    /// With this status, and with these bytes in the I/O area.
    Returned(Status, Vec<u8>),
    /// With this abend code. The unit of work has been backed out.
    Abended(&'static str),
}

/// Makes a service call, if `function` is one. `operand` is its text from column 16, and `area` its data.
pub(super) fn call(
    (system, program): (&System, &mut Program),
    function: &str,
    operand: Option<&[u8]>,
    area: &[u8],
) -> Result<Option<Served>> {
    let token = operand.map(|token| std::array::from_fn(|at| token.get(at).copied().unwrap_or(b' ')));
    let status = match (function, token) {
        ("CHKP" | "SYNC", _) => program.commit().map(|()| Status::Ok)?,
        ("ROLB" | "ROLL", _) | ("ROLS", None) => {
            program.rollback();
            match function {
                "ROLL" => return Ok(Some(Served::Abended("U0778"))),
                "ROLS" => return Ok(Some(Served::Abended("U3303"))),
                _ => Status::Ok,
            }
        }
        ("ROLS", Some(token)) => match program.rols(token) {
            Ok(data) => return Ok(Some(Served::Returned(Status::Ok, data.to_vec()))),
            Err(status) => status,
        },
        ("SETS", Some(token)) => program.sets(token, area),
        ("SETU", Some(token)) => program.setu(token, area),
        ("SETS" | "SETU", None) => {
            program.cancel_points();
            Status::Ok
        }
        ("DEQ", _) => program.deq(token.map(|token: [u8; 4]| token[0]).or(area.first().copied())),
        ("LOG", _) if area.get(4).is_none_or(|code| *code < FIRST_USER_LOG_CODE) => Status::BadCode,
        ("LOG", _) => system.store().log(program.psb().name.as_str(), area).map(|()| Status::Ok)?,
        // A deck always starts afresh, and gets a status rather than an abend for unavailable data.
        ("XRST" | "INIT", _) => Status::Ok,
        ("CHNG" | "PURG" | "CMD" | "GCMD" | "AUTH" | "SETO", _) => Status::NotInBatch,
        _ => return Ok(None),
    };
    Ok(Some(Served::Returned(status, Vec::new())))
}
