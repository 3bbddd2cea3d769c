//! Binds function calls, and sorts them into scalars, aggregates, windows and sets.

use datafusion::sql::sqlparser::ast::{self, FunctionArg, FunctionArgExpr, FunctionArguments};

use super::binder::{Binder, beyond, known};
use super::machine::Expr;
use crate::error::{Error, Result, SqlState};
use crate::pg_catalog::datum::Datum;
use crate::pg_catalog::functions::{self, check_length};
use crate::query::syntax::{argument, last_part};
use crate::types::oid::{NO_MODIFIER, Type};

impl Binder {
    pub(super) fn call(&mut self, call: &ast::Function) -> Result<Expr> {
        let name = last_part(&call.name);
        let list = match &call.args {
            FunctionArguments::None => return self.scalar_call(&name, Vec::new()),
            FunctionArguments::Subquery(query) if name == "array" => return self.array_subquery(query),
            FunctionArguments::Subquery(_) => return Err(beyond(call)),
            FunctionArguments::List(list) => list,
        };
        if let Some(window) = &call.over {
            return self.window(&name, window);
        }
        let reads_before = self.reads.len();
        let arguments = self.arguments(&list.args)?;
        if let Some(result) = self.aggregate(&name, &arguments, list, call.filter.as_deref())? {
            self.reads.truncate(reads_before);
            return Ok(result);
        }
        let Some(series) = self.series(&name, &arguments)? else { return self.scalar_call(&name, arguments) };
        let data_type = if let [(_, only)] = series.columns[..] { only } else { Type::RECORD };
        Ok(self.scope()?.series.add(series, data_type))
    }

    /// Positional arguments. The `*` of `count(*)` is none.
    pub(super) fn arguments(&mut self, arguments: &[FunctionArg]) -> Result<Vec<Expr>> {
        let given = arguments
            .iter()
            .filter(|given| !matches!(given, FunctionArg::Unnamed(FunctionArgExpr::Wildcard)));
        given.map(|given| self.expression(argument(given).ok_or_else(|| beyond(given))?)).collect()
    }

    pub(super) fn scalar_call(&mut self, name: &str, arguments: Vec<Expr>) -> Result<Expr> {
        match (name, &arguments[..]) {
            ("coalesce" | "greatest" | "least", [_, ..]) => self.choice(name, arguments),
            ("nullif", [value, unwanted]) => {
                let (value, same) = (value.clone(), self.operate(value.clone(), "=", unwanted.clone())?);
                Ok(Expr::new(known(value.data_type), move |machine| {
                    if same.holds(machine)? { Ok(Datum::Null) } else { value.value(machine) }
                }))
            }
            ("pg_typeof", [value]) => Ok(Expr::constant(Type::REGTYPE, value.data_type.0)),
            _ => self.listed_call(name, arguments),
        }
    }

    /// A call that gives one of its arguments that are not NULL.
    fn choice(&mut self, name: &str, arguments: Vec<Expr>) -> Result<Expr> {
        let choose: fn(std::vec::IntoIter<Datum>) -> Option<Datum> = match name {
            "greatest" => Iterator::max,
            "least" => Iterator::min,
            _ => |mut values| values.next(),
        };
        let (arguments, data_type) = self.unify(arguments)?;
        Ok(Expr::new(data_type, move |machine| {
            let mut values = machine.values(&arguments)?;
            values.retain(|value| !value.is_null());
            Ok(choose(values.into_iter()).unwrap_or_default())
        }))
    }

    fn listed_call(&mut self, name: &str, arguments: Vec<Expr>) -> Result<Expr> {
        let Some(function) = functions::find(name).filter(|function| arguments.len() >= function.required)
        else {
            let types: Vec<String> =
                arguments.iter().map(|argument| argument.data_type.name(NO_MODIFIER)).collect();
            let message = format!("function {name}({}) does not exist", types.join(", "));
            return Err(Error::new(SqlState::UNDEFINED_FUNCTION, message)
                .with_hint("A query on the catalog has fewer functions than one on tables."));
        };
        let types = function.takes.iter().chain(std::iter::repeat(&Type::ANY));
        let arguments: Vec<Expr> =
            arguments.into_iter().zip(types).map(|(given, wanted)| self.coerce(given, *wanted)).collect();
        Ok(Expr::new(function.gives, move |machine| {
            let values = machine.values(&arguments)?;
            if values[..function.strict].iter().any(Datum::is_null) {
                return Ok(Datum::Null);
            }
            check_length(values.iter().map(|value| value.text().len()).sum())?;
            let result = (function.call)(&mut machine.context, &values)?;
            machine.charge(result.weight() - size_of::<Datum>()).map(|()| result)
        }))
    }
}
