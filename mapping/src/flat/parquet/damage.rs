//! What a damaged Parquet file is refused with.

use std::cell::Cell;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use crate::input::Fault;

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

pub(super) fn damaged(cause: impl Display) -> Fault {
    let cause = cause.to_string().replace(char::is_control, " ");
    Fault::new(format!("it cannot be read as Parquet: {cause:.200}"))
        .help("if it was cut off or sent as text, transfer it again")
}

/// Runs a step of the `parquet` crate, which panics on some damaged files. Such a panic is a fault in the file, and
/// so is not printed as one in the program.
pub(super) fn guarded<T, E: Display>(step: impl FnOnce() -> Result<T, E>) -> Result<T, Fault> {
    static QUIET_HOOK: Once = Once::new();
    QUIET_HOOK.call_once(|| {
        let earlier = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            if !IS_GUARDED.get() {
                earlier(panic);
            }
        }));
    });
    IS_GUARDED.set(true);
    let result = panic::catch_unwind(AssertUnwindSafe(step));
    IS_GUARDED.set(false);
    result.map_err(|_| damaged("it is damaged"))?.map_err(damaged)
}
