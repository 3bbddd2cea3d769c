//! The SENSEG and SENFLD statements.

use super::{Senfld, Senseg, View, pcb};
use crate::assembler::{Operands, Value};
use crate::dbd::{MAX_SEGMENT_BYTES, MAX_SEGMENT_TYPES};
use crate::diagnostic::Diagnostic;

const MAX_INDICES: usize = 32;
const MAX_SENSITIVE_FIELDS: usize = 1_000;

pub(super) fn senseg(view: &mut View, operands: &mut Operands) {
    // IMS/360 wrote `SENSEG name,parent`.
    let name = operands.take("NAME").or_else(|| operands.positional());
    let parent = operands.take("PARENT").or_else(|| operands.positional()).filter(|parent| !parent.is("0"));
    let options = operands.optional("PROCOPT", pcb::options);
    let indices = operands
        .optional("INDICES", |list| list.at_most(MAX_INDICES).map(|()| list.items().cloned().collect()));
    let subset_pointers = operands.optional("SSPTR", subset_pointers).unwrap_or_default();
    operands.ignore(&["REMARKS"]);
    let Some(value) = name else { return operands.fault("SENSEG needs NAME=") };
    if view.segments.len() == MAX_SEGMENT_TYPES {
        return operands.fault(format!("a PCB has at most {MAX_SEGMENT_TYPES} sensitive segments"));
    }
    let (indices, fields, span) = (indices.unwrap_or_default(), Vec::new(), value.span.clone());
    let named = operands.keep(value.name());
    view.segments.extend(named.map(|name| Senseg {
        name,
        parent,
        options,
        indices,
        subset_pointers,
        fields,
        span,
    }));
}

/// `SSPTR=((1,U),(2,R),3)`, or `(1,U)` for one.
fn subset_pointers(value: &Value) -> Result<Vec<(u8, bool)>, Diagnostic> {
    let one = |pointer: &Value| {
        let update = pointer.item(1).map(|access| access.word(&[("R", false), ("U", true)])).transpose()?;
        Ok((pointer.first_of(2)?.number(1..=8)? as u8, update == Some(true)))
    };
    match value.item(1) {
        Some(second) if second.is("R") || second.is("U") => Ok(vec![one(value)?]),
        _ => value.at_most(8).and_then(|()| value.items().map(one).collect()),
    }
}

pub(super) fn senfld(view: &mut View, operands: &mut Operands) {
    let name = operands.required("NAME", |value| Ok(value.clone()));
    let start = operands.required("START", |value| value.number(1..=MAX_SEGMENT_BYTES));
    let replace = operands.optional("REPLACE|REPL", Value::yes_or_no).unwrap_or(true);
    operands.ignore(&["REMARKS"]);
    match view.segments.last_mut() {
        None => operands.fault("SENFLD must follow a SENSEG"),
        Some(segment) if segment.fields.len() == MAX_SENSITIVE_FIELDS => {
            operands.fault(format!("a SENSEG has at most {MAX_SENSITIVE_FIELDS} SENFLD statements"));
        }
        Some(segment) => {
            segment.fields.extend(name.zip(start).map(|(name, start)| Senfld {
                name,
                offset: start - 1,
                replace,
            }));
        }
    }
}
