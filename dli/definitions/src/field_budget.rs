//! A bound on the fields of all segments together. Logical DBDs and shared copybooks multiply fields, so the limits
//! on source do not bound them.
//!
//! Stored source must go on compiling: never lower the bound, or let anything count for more.

use crate::diagnostic::Diagnostic;
use crate::text::Span;

const MAX_FIELDS: usize = 2_000_000;
const TEXT_BYTES_PER_FIELD: usize = 256;

#[derive(Default)]
pub(crate) struct FieldBudget {
    spent: usize,
}

impl FieldBudget {
    /// Counts the fields of the segment at `span`. Each is given as the bytes of its names and remarks.
    pub(crate) fn spend(
        &mut self,
        fields: impl Iterator<Item = usize>,
        span: &Span,
    ) -> Result<(), Diagnostic> {
        self.spent += fields.map(|text_bytes| 1 + text_bytes / TEXT_BYTES_PER_FIELD).sum::<usize>();
        if self.spent > MAX_FIELDS {
            let message = format!("the segments of a system may have at most {MAX_FIELDS} fields in all");
            return Err(Diagnostic::error(message).at(span));
        }
        Ok(())
    }
}
