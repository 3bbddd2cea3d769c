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
    translation("like_escape", |characters| {
        let mut pattern = String::new();
        for (c, escaped) in characters {
            pattern.extend((c == '\\' || (escaped && "%_".contains(c))).then_some('\\'));
            pattern.push(c);
        }
        pattern
    })
}

fn similar_escape() -> Kernel {
    translation("similar_escape", |characters| {
        let (mut pattern, mut in_class) = (String::new(), false);
        for (c, escaped) in characters {
            match c {
                '%' if !escaped && !in_class => pattern.push_str(".*"),
                '_' if !escaped && !in_class => pattern.push('.'),
                '%' | '_' => pattern.push(c),
                _ if escaped || c == '\\' || (!in_class && ".^$".contains(c)) => pattern.extend(['\\', c]),
                _ => {
                    in_class = c == '[' || (in_class && c != ']');
                    pattern.push(c);
                }
            }
        }
        pattern
    })
}

/// The characters of a pattern, each with whether it was escaped.
type Characters<'a> = &'a mut dyn Iterator<Item = (char, bool)>;

fn translation(name: &'static str, translate: fn(Characters<'_>) -> String) -> Kernel {
    let kernel = Kernel::strict(name, DataType::Utf8, move |values, _| {
        let (mut written, escape) = (string(&values[0]).chars(), string(&values[1]));
        let mut characters = std::iter::from_fn(|| {
            let c = written.next()?;
            let escaped = escape.contains(c).then(|| written.next()).flatten();
            Some((escaped.unwrap_or(c), escaped.is_some()))
        });
        Ok(translate(&mut characters).into())
    });
    kernel.taking(&[DataType::Utf8, DataType::Utf8])
}
