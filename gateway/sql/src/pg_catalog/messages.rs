//! Where a query may call the functions that enter a message.
//!
//! The evaluator may compute an expression twice, or for a row that it then drops. So these calls are kept to the one
//! place where each runs exactly once for each row of the result.

use datafusion::sql::sqlparser::ast::{Expr, Query, SelectItem, SetExpr};

use crate::error::{Error, Result};
use crate::query::syntax::last_part;
use crate::syntax::lexer::Lexer;

const FUNCTIONS: [&str; 2] = ["send_message", "queue_message"];

/// Whether the query calls any. It is refused if one stands elsewhere.
pub(super) fn are_entered(text: &str, query: &Query, reads_tables: bool) -> Result<bool> {
    let is_function =
        |word: &str| FUNCTIONS.iter().any(|name| word.trim_matches('"').eq_ignore_ascii_case(name));
    let words = || Lexer::new(text).map_while(Result::ok).map(|token| token.text);
    let calls = words().zip(words().skip(1)).filter(|(word, next)| *next == "(" && is_function(word)).count();
    if calls == 0 {
        return Ok(false);
    }
    if reads_tables {
        return Err(Error::unsupported("entering a message in a query on tables")
            .with_hint("Select the texts first, and then pass each to the function."));
    }
    let is_plain = query.order_by.is_none() && query.limit_clause.is_none() && query.fetch.is_none();
    let is_grouped = words().any(|word| word.eq_ignore_ascii_case("GROUP"));
    let items = match &*query.body {
        SetExpr::Select(select) if is_plain && !is_grouped && select.distinct.is_none() => {
            &select.projection[..]
        }
        _ => &[],
    };
    let is_call = |item: &&SelectItem| match item {
        SelectItem::UnnamedExpr(Expr::Function(call))
        | SelectItem::ExprWithAlias { expr: Expr::Function(call), .. } => is_function(&last_part(&call.name)),
        _ => false,
    };
    if items.iter().filter(is_call).count() < calls {
        return Err(Error::unsupported("entering a message in this place").with_hint(
            "Make the call a whole column of a SELECT without DISTINCT, GROUP BY, ORDER BY or LIMIT.",
        ));
    }
    Ok(true)
}
