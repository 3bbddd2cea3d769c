//! The scalar functions of catalog queries.

mod definition;
mod session;
mod signature;
mod text;

pub(super) use signature::{Function, check_length};

/// The function of this name.
pub(super) fn find(name: &str) -> Option<&'static Function> {
    [definition::FUNCTIONS, session::FUNCTIONS, text::FUNCTIONS]
        .into_iter()
        .flatten()
        .find(|found| found.is(name))
}

/// Whether the function of this name reports on the catalog or the session, unlike `lower` and its kind.
pub(super) fn is_inquiry(name: &str) -> bool {
    definition::FUNCTIONS.iter().chain(session::FUNCTIONS).any(|function| function.is(name))
}
