//! Scans that are read a row at a time.

use std::ops::ControlFlow;

use espalier_engine::scan::{Progress, Row, Scan};

/// Segments that a scan reads before it gives control back.
pub(crate) const SCAN_BUDGET: usize = 4096;

/// What `take` makes of the next row, if there is one.
pub(crate) fn next_row<T>(
    scan: &mut Scan,
    mut take: impl FnMut(&Row<'_>) -> T,
) -> espalier_engine::Result<Option<T>> {
    let (mut found, mut progress) = (None, Progress::More);
    while found.is_none() && matches!(progress, Progress::More) {
        progress = scan.run(SCAN_BUDGET, |row| {
            found = Some(take(row));
            ControlFlow::Break(())
        })?;
    }
    Ok(found)
}
