//! Text to a syntax tree, within limits, and the means to read and build small pieces of one.

mod grammar;

use std::sync::LazyLock;

use datafusion::sql::sqlparser::ast::{
    Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments, Ident, ObjectName, Query, Select,
    SelectItem, SetExpr, Statement, TableAlias, TableAliasColumnDef, TableWithJoins, Value, With,
};
use datafusion::sql::sqlparser::dialect::PostgreSqlDialect;
use datafusion::sql::sqlparser::keywords::Keyword;
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan, Tokenizer};

use crate::error::{Error, Result, SqlState};
use grammar::Grammar;

/// The most operators in one chain, such as `a OR b OR …` or `… UNION … UNION …`. A chain is a tree as deep
/// as it is long, and trees are walked by recursion.
const CHAIN_MAX: usize = 3000;

/// The parser's own bound on nested expressions and queries.
const RECURSION_MAX: usize = 250;

/// The highest parameter number. The protocol counts them in 16 bits.
const PARAMETERS_MAX: usize = u16::MAX as usize;

/// Parses one statement.
pub(crate) fn parse(sql: &str) -> Result<Statement> {
    let tokens = Tokenizer::new(&PostgreSqlDialect {}, sql).tokenize_with_location();
    let mut tokens = tokens.map_err(|error| syntax_error(sql, error.into()))?;
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    check_chains(&tokens)?;
    if matches!(tokens.first().map(|first| &first.token), Some(Token::Word(word)) if word.keyword == Keyword::TABLE)
    {
        let select = [Token::make_keyword("SELECT"), Token::Mul, Token::make_keyword("FROM")];
        tokens.splice(..1, select.map(TokenWithSpan::wrap));
    }
    let grammar = Grammar::for_tokens(tokens.len());
    let mut parser =
        Parser::new(&grammar).with_recursion_limit(RECURSION_MAX).with_tokens_with_locations(tokens);
    let statements = parser.parse_statements().map_err(|error| syntax_error(sql, error))?;
    let Ok([statement]) = <[Statement; 1]>::try_from(statements) else {
        return Err(Error::new(SqlState::SYNTAX_ERROR, "expected exactly one statement"));
    };
    Ok(statement)
}

/// An upper bound on the depth of the tree within one pair of brackets.
#[derive(Default)]
struct Depth {
    set_operators: usize,
    operators: usize,
    deepest_inner: usize,
    deepest_item: usize,
}

impl Depth {
    fn end_item(&mut self) {
        self.deepest_item = self.deepest_item.max(self.operators + self.deepest_inner);
        (self.operators, self.deepest_inner) = (0, 0);
    }

    fn total(&self) -> usize {
        self.set_operators + self.deepest_item.max(self.operators + self.deepest_inner)
    }
}

fn check_chains(tokens: &[TokenWithSpan]) -> Result<()> {
    use Keyword::{AND, AT, BETWEEN, COLLATE, ILIKE, IN, IS, JOIN, LIKE, NOT, NOTNULL, OR, SIMILAR, XOR};
    let (mut outer, mut depth) = (Vec::new(), Depth::default());
    for token in tokens {
        match &token.token {
            Token::LParen | Token::LBracket => outer.push(std::mem::take(&mut depth)),
            Token::RParen | Token::RBracket => {
                let inner = depth.total() + 1;
                depth = outer.pop().unwrap_or_default();
                depth.deepest_inner = depth.deepest_inner.max(inner);
                depth.operators += usize::from(token.token == Token::RBracket);
            }
            Token::Comma => depth.end_item(),
            Token::Word(word) => match word.keyword {
                Keyword::UNION | Keyword::INTERSECT | Keyword::EXCEPT | Keyword::MINUS => {
                    depth.set_operators += 1
                }
                Keyword::WHEN | Keyword::SELECT => depth.end_item(),
                AND
                | OR
                | XOR
                | NOT
                | IS
                | NOTNULL
                | IN
                | BETWEEN
                | LIKE
                | ILIKE
                | SIMILAR
                | AT
                | COLLATE
                | JOIN
                | Keyword::OPERATOR
                | Keyword::OVERLAPS
                | Keyword::REGEXP
                | Keyword::RLIKE
                | Keyword::MATCH
                | Keyword::MEMBER
                | Keyword::DIV => depth.operators += 1,
                _ => {}
            },
            Token::Number(..) | Token::SingleQuotedString(_) | Token::Placeholder(_) | Token::Period => {}
            _ => depth.operators += 1,
        }
        if depth.total() > CHAIN_MAX {
            return Err(too_complex(format!(
                "An expression or a query may chain up to {CHAIN_MAX} operators."
            ))
            .with_hint("Use IN or VALUES for a long list."));
        }
    }
    Ok(())
}

/// The refusal of a statement that passes one of the planner's limits.
pub(super) fn too_complex(limit: String) -> Error {
    Error::new(SqlState::STATEMENT_TOO_COMPLEX, "the statement is too complex").with_detail(limit)
}

fn syntax_error(sql: &str, error: ParserError) -> Error {
    let text = match error {
        ParserError::RecursionLimitExceeded => return too_complex("It is nested too deeply.".to_owned()),
        ParserError::TokenizerError(text) | ParserError::ParserError(text) => text,
    };
    let (cause, place) = text.rsplit_once(" at Line: ").unwrap_or((&text, ""));
    let message = match cause.rsplit_once("found: ") {
        Some((_, "EOF")) => "syntax error at end of input".to_owned(),
        Some((_, found)) => format!("syntax error at or near \"{found}\""),
        None => "syntax error".to_owned(),
    };
    let error = Error::new(SqlState::SYNTAX_ERROR, message).with_detail(format!("{cause}."));
    let position = place.split_once(", Column: ").and_then(|(line, column)| {
        let lines_before = sql.split('\n').take(line.parse::<usize>().ok()?.saturating_sub(1));
        Some(
            lines_before.map(|line| line.chars().count() + 1).sum::<usize>()
                + column.parse::<usize>().ok()?,
        )
    });
    match position {
        Some(position) => error.at(position),
        None => error,
    }
}

/// The index of the parameter `$n`.
pub(crate) fn parameter_index(placeholder: &str) -> Result<usize> {
    let number = placeholder.strip_prefix('$').and_then(|digits| digits.parse::<usize>().ok());
    let number = number.filter(|number| (1..=PARAMETERS_MAX).contains(number));
    number.map(|number| number - 1).ok_or_else(|| no_parameter(placeholder))
}

/// The refusal of a placeholder that has no value.
pub(crate) fn no_parameter(placeholder: &str) -> Error {
    Error::new(SqlState::UNDEFINED_PARAMETER, format!("there is no parameter {placeholder}"))
}

/// An identifier as PostgreSQL reads it: in lower case, unless it is quoted.
pub(crate) fn folded(ident: &Ident) -> String {
    if ident.quote_style.is_some() { ident.value.clone() } else { ident.value.to_ascii_lowercase() }
}

/// The parts of a qualified name.
pub(crate) fn parts(name: &ObjectName) -> Vec<String> {
    name.0.iter().map(|part| part.as_ident().map_or_else(|| part.to_string(), folded)).collect()
}

/// The last part of a qualified name.
pub(crate) fn last_part(name: &ObjectName) -> String {
    parts(name).pop().unwrap_or_default()
}

/// An identifier that is read exactly as given.
pub(super) fn ident(name: &str) -> Ident {
    Ident::with_quote('"', name)
}

/// `table.column`.
pub(super) fn column(table: &str, column: &str) -> Expr {
    Expr::CompoundIdentifier(vec![ident(table), ident(column)])
}

/// `AS name(columns…)`.
pub(super) fn alias(name: &str, columns: &[&str]) -> TableAlias {
    let columns =
        columns.iter().map(|name| TableAliasColumnDef { name: ident(name), data_type: None }).collect();
    TableAlias { explicit: true, name: ident(name), columns, at: None }
}

/// Moves an expression out of a tree.
pub(super) fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Expr::value(Value::Null))
}

/// An expression without the parentheses around it.
pub(crate) fn unnested(mut expr: &Expr) -> &Expr {
    while let Expr::Nested(inner) = expr {
        expr = inner;
    }
    expr
}

/// A function's positional arguments.
pub(super) fn arguments(function: &Function) -> Vec<&Expr> {
    let FunctionArguments::List(list) = &function.args else { return Vec::new() };
    list.args.iter().filter_map(argument).collect()
}

/// A positional argument.
pub(crate) fn argument(argument: &FunctionArg) -> Option<&Expr> {
    match argument {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(expr)) => Some(expr),
        _ => None,
    }
}

/// The trees that [`call`] and [`select`] fill in. The parser's structures have dozens of fields for other
/// dialects, and no defaults.
static BLANKS: LazyLock<(Query, Select, Function)> = LazyLock::new(|| {
    let parser = |sql| Parser::new(&PostgreSqlDialect {}).try_with_sql(sql);
    let query = parser("SELECT 1").and_then(|mut parser| parser.parse_query());
    let call = parser("f()").and_then(|mut parser| parser.parse_expr());
    match (query.as_deref(), query.as_ref().map(|query| &*query.body), call) {
        (Ok(query), Ok(SetExpr::Select(select)), Ok(Expr::Function(call))) => {
            (query.clone(), (**select).clone(), call)
        }
        _ => unreachable!("both texts are constant and valid"),
    }
});

/// `name(arguments…)`.
pub(super) fn call(name: &str, arguments: Vec<Expr>) -> Expr {
    let mut function = Function { name: vec![Ident::new(name)].into(), ..BLANKS.2.clone() };
    if let FunctionArguments::List(list) = &mut function.args {
        list.args =
            arguments.into_iter().map(|expr| FunctionArg::Unnamed(FunctionArgExpr::Expr(expr))).collect();
    }
    Expr::Function(function)
}

/// `WITH … SELECT projection FROM from WHERE selection`.
pub(super) fn select(
    with: Option<With>,
    projection: Vec<SelectItem>,
    from: Vec<TableWithJoins>,
    selection: Option<Expr>,
) -> Query {
    let select = Select { projection, from, selection, ..BLANKS.1.clone() };
    Query { with, body: Box::new(SetExpr::Select(Box::new(select))), ..BLANKS.0.clone() }
}
