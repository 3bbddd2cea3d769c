//! The patterns of SIMILAR TO, and those of LIKE with an escape character of their own.

use datafusion::arrow::datatypes::DataType;
use datafusion::logical_expr::expr::Like;
use datafusion::logical_expr::{Expr, Operator, binary_expr, lit};

use super::conversion::string;
use super::kernel::Kernel;

/// A function of a pattern that gives each character, and whether it was escaped, to `translate`.
fn translated(name: &'static str, like: &Like, translate: fn(&mut String, char, bool)) -> Expr {
    let kernel = Kernel::strict(name, DataType::Utf8, move |values, _| {
        let (mut characters, escape, mut result) =
            (string(&values[0]).chars(), string(&values[1]), String::new());
        while let Some(c) = characters.next() {
            let escaped = escape.contains(c).then(|| characters.next()).flatten();
            translate(&mut result, escaped.unwrap_or(c), escaped.is_some());
        }
        Ok(result.into())
    });
    let escape = lit(like.escape_char.unwrap_or('\\').to_string());
    kernel.taking(&[DataType::Utf8, DataType::Utf8]).call(vec![Expr::clone(&like.pattern), escape])
}

/// LIKE with the backslash as its escape character, which is the only one that DataFusion takes.
pub(in crate::query) fn like(like: Like) -> Expr {
    if like.escape_char.is_none_or(|escape| escape == '\\') {
        return Expr::Like(like);
    }
    let pattern = translated("like_escape", &like, |pattern, c, escaped| {
        pattern.extend((c == '\\' || (escaped && "%_".contains(c))).then_some('\\'));
        pattern.push(c);
    });
    Expr::Like(Like { pattern: Box::new(pattern), escape_char: None, ..like })
}

/// SIMILAR TO as the match of a regular expression with the whole text.
pub(in crate::query) fn similar(similar: Like) -> Expr {
    let body = translated("similar_escape", &similar, |pattern, c, escaped| {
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
    });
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
