//! The pass over the syntax tree: literals and parameters become typed constants, forms that DataFusion
//! lacks become forms that it has, and clauses that it would silently ignore are refused.

use std::ops::ControlFlow;

use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Function, FunctionArguments, GroupByExpr, Ident, LimitClause, NamedWindowExpr,
    OrderByKind, Query, Select, SelectItem, SetExpr, TableFactor, UnaryOperator, Value, VisitMut, VisitorMut,
    WindowFrameBound, WindowSpec, WindowType,
};

use super::hidden::{self, Hidden};
use super::mark::Mark;
pub(in crate::query) use super::session_functions::{Place, clock};
use super::{lateral, names, rows, session_functions};
use crate::error::{Error, Result, SqlState};
use crate::query::syntax::{self, take};
use crate::query::text;

/// The most tables, subqueries and functions in the FROM clauses of one statement.
const RELATIONS_MAX: usize = 1000;

/// The highest parameter number. The protocol counts them in 16 bits.
const PARAMETERS_MAX: usize = u16::MAX as usize;

/// Rewrites a query in place, and gives the constants that its marks refer to. A parameter without a value
/// stays a placeholder.
pub(in crate::query) fn rewrite(
    query: &mut Query,
    parameters: &[Option<ScalarValue>],
    place: Place<'_>,
) -> Result<Vec<ScalarValue>> {
    let mut rewriter =
        Rewriter { place, parameters, constants: Vec::new(), wanted: Vec::new(), relations: 0 };
    if let SetExpr::Select(select) = &mut *query.body {
        names::name_results(select, query.order_by.as_mut());
    }
    if let ControlFlow::Break(error) = query.visit(&mut rewriter) {
        return Err(error);
    }
    match rewriter.wanted.first() {
        None => Ok(rewriter.constants),
        Some((table, _)) => Err(Error::new(
            SqlState::UNDEFINED_TABLE,
            format!("missing FROM-clause entry for table \"{table}\""),
        )),
    }
}

/// The index of the parameter `$n`.
pub(in crate::query) fn parameter_index(placeholder: &str) -> Result<usize> {
    let number = placeholder.strip_prefix('$').and_then(|digits| digits.parse::<usize>().ok());
    let number = number.filter(|number| (1..=PARAMETERS_MAX).contains(number));
    number.map(|number| number - 1).ok_or_else(|| no_parameter(placeholder))
}

/// The refusal of a placeholder that has no value.
pub(in crate::query) fn no_parameter(placeholder: &str) -> Error {
    Error::new(SqlState::UNDEFINED_PARAMETER, format!("there is no parameter {placeholder}"))
}

struct Rewriter<'a> {
    place: Place<'a>,
    parameters: &'a [Option<ScalarValue>],
    constants: Vec<ScalarValue>,
    /// Hidden columns that have been asked for, and whose table is yet to be found.
    wanted: Vec<(String, Hidden)>,
    relations: usize,
}

fn flow(result: Result<()>) -> ControlFlow<Error> {
    result.map_or_else(ControlFlow::Break, ControlFlow::Continue)
}

impl VisitorMut for Rewriter<'_> {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        flow(prepare_query(query))
    }

    fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        match &mut *query.body {
            SetExpr::Select(select) => self.post_visit_select(select),
            _ => ControlFlow::Continue(()),
        }
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Error> {
        flow(prepare_select(select))
    }

    fn post_visit_select(&mut self, select: &mut Select) -> ControlFlow<Error> {
        self.wanted.retain(|(table, column)| !hidden::expose(select, table, *column));
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &mut TableFactor) -> ControlFlow<Error> {
        self.relations += 1;
        if self.relations > RELATIONS_MAX {
            let limit = format!("A statement may read up to {RELATIONS_MAX} relations.");
            return ControlFlow::Break(syntax::too_complex(limit));
        }
        flow(prepare_factor(factor))
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        flow(self.enter(expr))
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        flow(self.leave(expr))
    }
}

impl Rewriter<'_> {
    fn constant(&mut self, value: ScalarValue) -> Expr {
        self.constants.push(value);
        Mark::Constant.on(Expr::value(Value::Number((self.constants.len() - 1).to_string(), true)))
    }

    fn enter(&mut self, expr: &mut Expr) -> Result<()> {
        match expr {
            Expr::Function(function) => {
                if let Some(replacement) = self.enter_call(function)? {
                    *expr = replacement;
                }
            }
            Expr::Identifier(name) if session_functions::is_keyword(name) => {
                if let Some(value) = session_functions::value(&syntax::folded(name), &[], self.place)? {
                    *expr = self.constant(value);
                }
            }
            Expr::Interval(interval) => keep_number(&mut interval.value),
            _ => {}
        }
        Ok(())
    }

    fn enter_call(&mut self, function: &mut Function) -> Result<Option<Expr>> {
        let name = match syntax::parts(&function.name).as_slice() {
            [name] => name.clone(),
            [schema, name] if schema == "pg_catalog" => name.clone(),
            _ => return Ok(None),
        };
        let arguments = syntax::arguments(function);
        if let Some(value) = session_functions::value(&name, &arguments, self.place)? {
            return Ok(Some(self.constant(value)));
        }
        if let Some(column) = Hidden::behind(&name) {
            let table = table_argument(&name, &arguments)?;
            let expr = syntax::column(&table, &column.column_name(&table));
            self.wanted.push((table, column));
            return Ok(Some(if name == "retrievexml" { Mark::Document.on(expr) } else { expr }));
        }
        if let Some(replacement) = equivalent_call(&name, function)? {
            return Ok(Some(replacement));
        }
        function.name = vec![Ident::new(datafusion_name(&name))].into();
        if let Some(WindowType::WindowSpec(window)) = &mut function.over {
            keep_frame(window);
        }
        Ok(None)
    }

    fn leave(&mut self, expr: &mut Expr) -> Result<()> {
        if let Some(expanded) = rows::expand(expr)? {
            *expr = expanded;
            return Ok(());
        }
        match expr {
            Expr::Value(value) => {
                if let Some(value) = self.value(&value.value)? {
                    *expr = self.constant(value);
                }
            }
            Expr::Collate { expr: inner, collation } => match syntax::last_part(collation).as_str() {
                "C" | "POSIX" | "default" | "ucs_basic" => *expr = take(inner),
                other => return Err(Error::unsupported(format!("the collation \"{other}\""))),
            },
            Expr::Extract { .. } => *expr = Mark::Extract.on(take(expr)),
            Expr::Function(function) if syntax::last_part(&function.name) == "unnest" => {}
            Expr::AnyOp { .. }
            | Expr::AllOp { .. }
            | Expr::Array(_)
            | Expr::AtTimeZone { .. }
            | Expr::Between { .. }
            | Expr::Case { .. }
            | Expr::Cast { .. }
            | Expr::Ceil { .. }
            | Expr::CompoundFieldAccess { .. }
            | Expr::Floor { .. }
            | Expr::Function(_)
            | Expr::InList { .. }
            | Expr::IsDistinctFrom(..)
            | Expr::IsNotDistinctFrom(..)
            | Expr::Substring { .. }
            | Expr::TypedString(_)
            | Expr::UnaryOp { op: UnaryOperator::Minus, .. } => *expr = Mark::Refine.on(take(expr)),
            _ => {}
        }
        Ok(())
    }

    fn value(&self, value: &Value) -> Result<Option<ScalarValue>> {
        Ok(match value {
            Value::Number(digits, false) => Some(text::number(digits)?),
            Value::NationalStringLiteral(text) | Value::UnicodeStringLiteral(text) => {
                Some(text.as_str().into())
            }
            Value::Placeholder(name) => self.parameters.get(parameter_index(name)?).cloned().flatten(),
            _ => None,
        })
    }
}

/// Flags a number that DataFusion must find as it was written: a column's position, or a frame's bound.
fn keep_number(expr: &mut Expr) {
    if let Expr::Value(value) = expr
        && let Value::Number(_, kept) = &mut value.value
    {
        *kept = true;
    }
}

fn keep_frame(window: &mut WindowSpec) {
    if let Some(frame) = &mut window.window_frame {
        for bound in [&mut frame.start_bound].into_iter().chain(&mut frame.end_bound) {
            if let WindowFrameBound::Preceding(Some(rows)) | WindowFrameBound::Following(Some(rows)) = bound {
                keep_number(rows);
            }
        }
    }
}

fn prepare_query(query: &mut Query) -> Result<()> {
    if !query.locks.is_empty() {
        return Err(Error::unsupported("FOR UPDATE or FOR SHARE in a subquery"));
    }
    if query.for_clause.is_some() || query.settings.is_some() || query.format_clause.is_some() {
        return Err(Error::new(SqlState::SYNTAX_ERROR, "syntax error after the end of the query"));
    }
    check_reads_only(&query.body)?;
    if let Some(OrderByKind::Expressions(keys)) = query.order_by.as_mut().map(|order| &mut order.kind) {
        keys.iter_mut().for_each(|key| keep_number(&mut key.expr));
    }
    if let Some(fetch) = query.fetch.take() {
        if fetch.with_ties || fetch.percent {
            return Err(Error::unsupported("FETCH with PERCENT or WITH TIES"));
        }
        let offset = match query.limit_clause.take() {
            None => None,
            Some(LimitClause::LimitOffset { limit: None, offset, .. }) => offset,
            Some(_) => return Err(Error::new(SqlState::SYNTAX_ERROR, "multiple LIMIT clauses not allowed")),
        };
        let limit = fetch.quantity.or_else(|| Some(Expr::value(Value::Number("1".to_owned(), false))));
        query.limit_clause = Some(LimitClause::LimitOffset { limit, offset, limit_by: Vec::new() });
    }
    Ok(())
}

fn check_reads_only(body: &SetExpr) -> Result<()> {
    match body {
        SetExpr::Insert(_) | SetExpr::Update(_) | SetExpr::Delete(_) | SetExpr::Merge(_) => {
            Err(Error::unsupported("a data-modifying statement within a query")
                .with_hint("Run it as a statement of its own, in the same transaction."))
        }
        SetExpr::SetOperation { left, right, .. } => {
            check_reads_only(left).and_then(|()| check_reads_only(right))
        }
        _ => Ok(()),
    }
}

fn prepare_select(select: &mut Select) -> Result<()> {
    if select.into.is_some() {
        return Err(Error::unsupported("SELECT INTO")
            .with_hint("Tables come from DBDs: add one with `espalier define`, then use INSERT … SELECT."));
    }
    if select.prewhere.is_some() || !select.connect_by.is_empty() {
        return Err(Error::unsupported("PREWHERE or CONNECT BY").with_hint("Use WHERE, or WITH RECURSIVE."));
    }
    names::name_columns(select);
    lateral::move_series_to_from(select);
    if let GroupByExpr::Expressions(keys, _) = &mut select.group_by {
        keys.iter_mut().for_each(keep_number);
    }
    for window in &mut select.named_window {
        if let NamedWindowExpr::WindowSpec(window) = &mut window.1 {
            keep_frame(window);
        }
    }
    Ok(())
}

fn prepare_factor(factor: &mut TableFactor) -> Result<()> {
    match factor {
        TableFactor::Table { sample: Some(_), .. } | TableFactor::Derived { sample: Some(_), .. } => {
            Err(Error::unsupported("TABLESAMPLE").with_hint("Use WHERE random() < fraction."))
        }
        TableFactor::Table { with_hints, .. } if !with_hints.is_empty() => {
            Err(Error::unsupported("a table hint"))
        }
        _ => lateral::prepare_function(factor),
    }
}

fn table_argument(function: &str, arguments: &[&Expr]) -> Result<String> {
    let name = match arguments {
        [Expr::Identifier(name)] => Some(name),
        [Expr::CompoundIdentifier(names)] => names.last(),
        _ => None,
    };
    name.map(syntax::folded).ok_or_else(|| {
        Error::new(SqlState::UNDEFINED_FUNCTION, format!("{function} takes the name of a table in FROM"))
            .with_hint(format!("Write SELECT {function}(t) FROM some_table t."))
    })
}

/// DataFusion's name for one of PostgreSQL's functions.
fn datafusion_name(name: &str) -> &str {
    match name {
        "ceiling" => "ceil",
        "every" => "bool_and",
        "gen_random_uuid" => "uuid",
        "sign" => "signum",
        "variance" => "var_samp",
        other => other,
    }
}

/// Another expression for a call of a function that DataFusion lacks.
fn equivalent_call(name: &str, function: &Function) -> Result<Option<Expr>> {
    let arguments = syntax::arguments(function);
    let operator = |left: &Expr, op, right: &Expr| Expr::BinaryOp {
        left: Box::new(left.clone()),
        op,
        right: Box::new(right.clone()),
    };
    Ok(Some(match (name, arguments.as_slice(), &function.args) {
        ("mod", [left, right], _) => operator(left, BinaryOperator::Modulo, right),
        ("div", [left, right], _) => Mark::WholeQuotient.between((*left).clone(), (*right).clone()),
        ("date", [operand], _) => Expr::Cast {
            kind: datafusion::sql::sqlparser::ast::CastKind::Cast,
            expr: Box::new((*operand).clone()),
            data_type: datafusion::sql::sqlparser::ast::DataType::Date,
            array: false,
            format: None,
        },
        ("age", [moment], _) => {
            syntax::call("age", vec![syntax::call("current_date", vec![]), (*moment).clone()])
        }
        ("array_upper", [array, depth], _) => {
            syntax::call("array_length", vec![(*array).clone(), (*depth).clone()])
        }
        ("array", _, FunctionArguments::Subquery(query)) => {
            let item = Expr::Identifier(syntax::ident("item"));
            let items = SelectItem::UnnamedExpr(syntax::call("array_agg", vec![item]));
            let from = lateral::derived((**query).clone(), syntax::alias("items", &["item"]), false);
            Expr::Subquery(Box::new(syntax::select(None, vec![items], vec![lateral::alone(from)], None)))
        }
        ("generate_series", ..) => {
            return Err(Error::unsupported("generate_series in an expression").with_hint("Put it in FROM."));
        }
        ("storexml", ..) => {
            return Err(Error::unsupported("storexml within a query").with_hint(
                "Write SELECT storexml(document), with a literal or a parameter, and nothing else.",
            ));
        }
        _ => return Ok(None),
    }))
}
