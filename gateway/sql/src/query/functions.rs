//! The functions that DataFusion lacks, or computes otherwise than PostgreSQL.

pub(super) mod arithmetic;
pub(super) mod arrays;
mod buckets;
pub(super) mod calendar;
pub(super) mod conversion;
pub(super) mod growth;
pub(super) mod kernel;
mod ordered_sets;
pub(super) mod patterns;
pub(super) mod picture;

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::execution::SessionStateDefaults;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF};

/// DataFusion's functions that are withheld: they take any memory or time that an argument asks for,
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
    "levenshtein",
    "range",
    "version",
    "with_metadata",
];

/// The scalar functions that a statement can name.
pub(super) fn scalar_functions() -> Vec<Arc<ScalarUDF>> {
    let stock = SessionStateDefaults::default_scalar_functions().into_iter();
    let stock = stock.filter(|function| !WITHHELD.contains(&function.name()));
    let own = [arrays::named(), buckets::named(), calendar::named(), conversion::named()];
    stock.chain(own.into_iter().flatten().map(kernel::Kernel::into_function)).collect()
}

/// The aggregate functions that a statement can name.
pub(super) fn aggregate_functions() -> Vec<Arc<AggregateUDF>> {
    SessionStateDefaults::default_aggregate_functions().into_iter().chain(ordered_sets::named()).collect()
}

/// The functions that only the planner calls. A query worker needs them too.
pub(super) fn implied_functions() -> impl Iterator<Item = Arc<ScalarUDF>> {
    let own = [
        arithmetic::implied(),
        calendar::implied(),
        conversion::implied(),
        patterns::implied(),
        vec![picture::editing(), arrays::only_row(DataType::Null)],
    ];
    own.into_iter().flatten().map(kernel::Kernel::into_function)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_implied_function_has_the_name_of_another() {
        let named = scalar_functions();
        let aliases = named.iter().flat_map(|function| function.aliases().iter().cloned());
        let mut names: Vec<_> =
            named.iter().map(|function| function.name().to_owned()).chain(aliases).collect();
        for function in implied_functions() {
            assert!(!names.iter().any(|name| name == function.name()), "{}", function.name());
            names.push(function.name().to_owned());
        }
    }
}
