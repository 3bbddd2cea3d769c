//! Functions that return sets of rows, in FROM or in a select list.

use super::binder::{Binder, common};
use super::machine::{Expr, Machine, Plan, Rows};
use crate::error::{Error, Result, SqlState};
use crate::pg_catalog::built_in;
use crate::pg_catalog::datum::{Datum, Row};
use crate::types::oid::Type;

/// The functions of [`Binder::series`] that exist only for the catalog.
pub(crate) const INQUIRIES: &[&str] = &["pg_get_keywords", "pg_partition_ancestors", "pg_options_to_table"];

/// What a row of a series is charged, before it is made.
const ROW_BYTES: usize = 64;

fn columns(columns: &[(&str, Type)]) -> Vec<(String, Type)> {
    columns.iter().map(|(name, data_type)| ((*name).to_owned(), *data_type)).collect()
}

/// A set with a row for each element of an array, made from its subscript, its number and its value.
fn per_element(names: &[(&str, Type)], array: &Expr, row: fn(i64, usize, &Datum) -> Row) -> Plan {
    let array = array.clone();
    Plan::new(columns(names), move |machine| {
        let array = array.value(machine)?;
        let elements = array.subscripts().zip(array.elements()).enumerate();
        Ok(elements.map(|(index, (subscript, value))| row(subscript, index + 1, value)).collect())
    })
}

impl Binder {
    /// The call as a set, if the function returns one.
    pub(super) fn series(&mut self, name: &str, arguments: &[Expr]) -> Result<Option<Plan>> {
        let element = arguments.first().and_then(|first| first.data_type.element());
        Ok(Some(match (name, arguments, element) {
            ("unnest", [array], Some(element)) => {
                per_element(&[(name, element)], array, |_, _, value| [value.clone()].into())
            }
            ("generate_subscripts", [array, _], Some(_)) => {
                per_element(&[(name, Type::INT4)], array, |subscript, _, _| [Datum::from(subscript)].into())
            }
            ("_pg_expandarray", [array], Some(element)) => {
                per_element(&[("x", element), ("n", Type::INT4)], array, |_, number, value| {
                    [value.clone(), number.into()].into()
                })
            }
            ("pg_options_to_table", [array], Some(_)) => per_element(
                &[("option_name", Type::TEXT), ("option_value", Type::TEXT)],
                array,
                |_, _, option| {
                    option.text().splitn(2, '=').map(Datum::from).chain([Datum::Null]).take(2).collect()
                },
            ),
            ("generate_series", [_, _] | [_, _, _], _) => {
                let data_type =
                    arguments.iter().try_fold(Type::INT4, |shared, next| common(shared, next.data_type))?;
                let data_type = if data_type == Type::INT4 { data_type } else { Type::INT8 };
                let bounds: Vec<Expr> =
                    arguments.iter().map(|bound| self.coerce(bound.clone(), data_type)).collect();
                Plan::new(columns(&[(name, data_type)]), move |machine| count(machine, &bounds))
            }
            ("pg_get_keywords", [], _) => {
                let names = [
                    ("word", Type::TEXT),
                    ("catcode", Type::CHAR),
                    ("barelabel", Type::BOOL),
                    ("catdesc", Type::TEXT),
                    ("baredesc", Type::TEXT),
                ];
                Plan::new(columns(&names), |_| Ok(built_in::rows("pg_get_keywords").into()))
            }
            // No table here is a partition of another.
            ("pg_partition_ancestors", [_], _) => {
                Plan::new(columns(&[("relid", Type::REGCLASS)]), |_| Ok(Rows::default()))
            }
            _ => return Ok(None),
        }))
    }
}

fn count(machine: &mut Machine<'_>, bounds: &[Expr]) -> Result<Rows> {
    let bounds: Option<Vec<i64>> = machine.values(bounds)?.iter().map(Datum::integer).collect();
    let (first, last, step) = match bounds.as_deref() {
        Some(&[first, last]) => (first, last, 1),
        Some(&[_, _, 0]) => {
            return Err(Error::new(SqlState::INVALID_PARAMETER_VALUE, "step size cannot equal zero"));
        }
        Some(&[first, last, step]) => (first, last, step),
        _ => return Ok(Rows::default()),
    };
    let numbers = std::iter::successors(Some(first), |number| number.checked_add(step));
    let numbers = numbers.take_while(|number| if step > 0 { *number <= last } else { *number >= last });
    numbers.map(|number| machine.charge(ROW_BYTES).map(|()| Row::from([Datum::from(number)]))).collect()
}
