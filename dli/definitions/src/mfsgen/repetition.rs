//! DO and ENDDO, which repeat fields under numbered names.

use crate::assembler::{Operands, Statement};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::name::Name;
use crate::text::Span;

/// The most fields that DO statements make in one system.
const MAX_REPEATED_FIELDS: usize = 2_000_000;

/// How many fields DO statements have made.
#[derive(Default)]
pub(super) struct Allowance(usize);

/// A DO statement.
pub(super) struct Repetition {
    pub(super) count: usize,
    first_suffix: usize,
    pub(super) span: Span,
}

impl Repetition {
    /// Reads the count and `SUF=`.
    pub(super) fn new(operands: &mut Operands) -> Repetition {
        let count = operands.positional().or_else(|| {
            operands.fault("DO needs a count");
            None
        });
        let count = count.and_then(|count| operands.keep(count.number(1..=99))).unwrap_or(1);
        let first_suffix = operands.optional("SUF", |value| value.number(0..=99)).unwrap_or(1);
        if first_suffix + count > 100 {
            operands.fault("the suffixes of this DO would pass 99");
        }
        Repetition { count, first_suffix, span: operands.span() }
    }

    /// A name in this cycle, from 0: its first six characters and two digits.
    pub(super) fn name(&self, name: Option<Name>, cycle: usize) -> Option<Name> {
        Name::new(&format!("{:.6}{:02}", name?.as_str(), (self.first_suffix + cycle) % 100)).ok()
    }

    /// Whether the system has room for this many fields in each cycle.
    pub(super) fn is_allowed(
        &self,
        fields: usize,
        allowance: &mut Allowance,
        diagnostics: &mut Diagnostics,
    ) -> bool {
        allowance.0 += fields * self.count;
        if allowance.0 > MAX_REPEATED_FIELDS {
            let message = format!("DO statements make at most {MAX_REPEATED_FIELDS} fields in a system");
            diagnostics.push(Diagnostic::error(message).at(&self.span));
        }
        allowance.0 <= MAX_REPEATED_FIELDS
    }
}

/// Takes the `field` statements that follow a DO, and their ENDDO, from the front of `rest`.
pub(super) fn body<'s>(
    start: &Statement,
    field: &str,
    rest: &mut &'s [Statement],
    diagnostics: &mut Diagnostics,
) -> &'s [Statement] {
    let (body, after) =
        rest.split_at(rest.iter().take_while(|statement| statement.operation == field).count());
    *rest = match after.split_first() {
        Some((end, after)) if end.operation == "ENDDO" => after,
        other => {
            let error = Diagnostic::error(format!("a DO holds only {field} statements, and ends with ENDDO"));
            let error = error.at(&start.span);
            diagnostics.push(
                other.iter().fold(error, |error, (next, _)| error.and_at(&next.span, "this comes first")),
            );
            after
        }
    };
    body
}
