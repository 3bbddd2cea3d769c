//! SQL errors and warnings as the command line shows them.

use espalier_sql::error::Error;

/// The message, its place in `text`, further facts, and the cure.
pub(crate) fn explain(error: &Error, text: &str) -> String {
    let place = error.position.filter(|_| !text.is_empty()).map(|position| {
        let before: String = text.chars().take(position.saturating_sub(1)).collect();
        let column = before.rsplit('\n').next().unwrap_or_default().chars().count() + 1;
        format!("  --> line {}, column {column}", before.matches('\n').count() + 1)
    });
    let detail = error.detail.as_ref().map(|detail| format!("note: {detail}"));
    let hint = error.hint.as_ref().map(|hint| format!("help: {hint}"));
    [Some(error.message.clone()), place, detail, hint].into_iter().flatten().collect::<Vec<_>>().join("\n")
}
