//! The patterns of SIMILAR TO, and those of LIKE with an escape character of their own.

use datafusion::arrow::datatypes::DataType;
use datafusion::logical_expr::expr::Like;
use datafusion::logical_expr::{Expr, Operator, binary_expr, lit};

use super::conversion::string;
use super::kernel::Kernel;

/// LIKE with the backslash as its escape character, which is the only one that DataFusion takes.
pub(in crate::query) fn like(like: Like) -> Expr {
    if like.escape_char.is_none_or(|escape| escape == '\\') {
        return Expr::Like(like);
    }
    let pattern = like_escape().call(arguments(&like));
    Expr::Like(Like { pattern: Box::new(pattern), escape_char: None, ..like })
}

/// SIMILAR TO as the match of a regular expression with the whole text.
pub(in crate::query) fn similar(similar: Like) -> Expr {
    let body = similar_escape().call(arguments(&similar));
    let whole = binary_expr(
        binary_expr(lit("(?s)^(?:"), Operator::StringConcat, body),
        Operator::StringConcat,
        lit(")$"),
    );
    binary_expr(
        *similar.expr,
        if similar.negated { Operator::RegexNotMatch } else { Operator::RegexMatch },
        whole,
    )
}

/// The functions of this module that the planner calls.
pub(super) fn implied() -> Vec<Kernel> {
    vec![like_escape(), similar_escape()]
}

fn arguments(like: &Like) -> Vec<Expr> {
    vec![Expr::clone(&like.pattern), lit(like.escape_char.unwrap_or('\\').to_string())]
}

fn like_escape() -> Kernel {
    translation("like_escape", |pattern, c, escaped| {
        pattern.extend((c == '\\' || (escaped && "%_".contains(c))).then_some('\\'));
        pattern.push(c);
    })
}

fn similar_escape() -> Kernel {
    translation("similar_escape", |pattern, c, escaped| {
        let in_class = pattern
            .rfind('[')
            .is_some_and(|open| !pattern[..open].ends_with('\\') && !pattern[open..].contains(']'));
        match c {
            '%' if !escaped && !in_class => pattern.push_str(".*"),
            '_' if !escaped && !in_class => pattern.push('.'),
            '%' | '_' => pattern.push(c),
            _ if escaped || c == '\\' || (!in_class && ".^$".contains(c)) => pattern.extend(['\\', c]),
            _ => pattern.push(c),
        }
    })
}

/// A function of a pattern that gives each character, and whether it was escaped, to `translate`.
fn translation(name: &'static str, translate: fn(&mut String, char, bool)) -> Kernel {
    let kernel = Kernel::strict(name, DataType::Utf8, move |values, _| {
        let (mut characters, escape, mut result) =
            (string(&values[0]).chars(), string(&values[1]), String::new());
        while let Some(c) = characters.next() {
            let escaped = escape.contains(c).then(|| characters.next()).flatten();
            translate(&mut result, escaped.unwrap_or(c), escaped.is_some());
        }
        Ok(result.into())
    });
    kernel.taking(&[DataType::Utf8, DataType::Utf8])
}
