//! The functions that DataFusion lacks, or computes otherwise than PostgreSQL.

pub(super) mod arithmetic;
pub(super) mod arrays;
pub(super) mod calendar;
pub(super) mod conversion;
pub(super) mod kernel;
pub(super) mod patterns;
pub(super) mod picture;

use std::sync::Arc;

use datafusion::execution::SessionStateDefaults;
use datafusion::logical_expr::ScalarUDF;

/// DataFusion's functions that are withheld: they build a value of any size that an argument asks for,
/// or they describe DataFusion and its files.
const WITHHELD: &[&str] = &[
    "array_repeat",
    "array_resize",
    "arrow_cast",
    "arrow_field",
    "arrow_metadata",
    "arrow_try_cast",
    "file_row_index",
    "generate_series",
    "input_file_name",
    "range",
    "version",
    "with_metadata",
];

/// The scalar functions that a statement can name.
pub(super) fn scalar_functions() -> Vec<Arc<ScalarUDF>> {
    let mut functions = SessionStateDefaults::default_scalar_functions();
    functions.retain(|function| !WITHHELD.contains(&function.name()));
    let own = [arrays::named(), calendar::named(), conversion::named()];
    functions.extend(own.into_iter().flatten().map(kernel::Kernel::into_function));
    functions
}
