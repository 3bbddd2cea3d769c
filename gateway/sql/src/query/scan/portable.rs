//! A scan in names and values, for another process to open under its own definitions.

use std::sync::Arc;

use chrono::{DateTime, NaiveDate, NaiveTime, Timelike};
use datafusion::physical_expr::PhysicalSortExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::ExecutionPlan;
use espalier_engine::Operator;
use espalier_mapping::table::{ColumnRef, Predicate, Test};
use espalier_mapping::{Database, Decimal, Table, Value};
use serde::{Deserialize, Serialize};

use super::Reading;
use super::columns::Source;
use super::exec::SegmentScan;
use super::selection::Selection;
use crate::error::{Error, Result, SqlState};

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::query) struct PortableScan {
    schema: String,
    table: String,
    outputs: Vec<Output>,
    predicates: Vec<(Named, PortableTest)>,
    limit: Option<usize>,
    /// The outputs by which the plan expects the rows to ascend.
    order: Vec<usize>,
}

/// A column, by its table's level and its own name.
#[derive(Clone, Serialize, Deserialize)]
struct Named(u8, String);

#[derive(Clone, Serialize, Deserialize)]
struct Output {
    name: String,
    /// None for the row's identity.
    column: Option<Named>,
    /// The type and nullability that the plan expects.
    form: (String, bool),
}

#[derive(Clone, Serialize, Deserialize)]
enum PortableTest {
    Compare(Operator, Constant),
    In(Vec<Constant>),
    StartsWith(String),
}

/// The kinds of [`Value`] that a search compares.
#[derive(Clone, Serialize, Deserialize)]
enum Constant {
    Null,
    Boolean(bool),
    Integer(i64),
    Decimal { units: i128, scale: i8 },
    Text(String),
    Bytes(Vec<u8>),
    Date { days: i32 },
    Time { seconds: u32, nanoseconds: u32 },
    Timestamp { microseconds: i64 },
}

impl PortableScan {
    /// The scan with the keys that joins and subqueries have supplied so far.
    pub(in crate::query) fn of(scan: &SegmentScan) -> Result<Self> {
        let Selection { table, sources, fields, predicates, limit, .. } = scan.narrowed()?;
        let named = |at: ColumnRef| Named(at.level, table.at_level(at.level).column(at.column).name.clone());
        let outputs = sources.iter().zip(&fields).map(|(source, field)| Output {
            name: field.name().clone(),
            column: source.reference().map(named),
            form: (field.data_type().to_string(), field.is_nullable()),
        });
        let predicates = predicates.iter().map(|own| Some((named(own.column), PortableTest::of(&own.test)?)));
        let order = scan.properties().output_ordering().into_iter().flatten();
        Ok(Self {
            schema: table.schema.clone(),
            table: table.name.clone(),
            outputs: outputs.collect(),
            predicates: predicates
                .collect::<Option<_>>()
                .ok_or_else(|| Error::internal("a search has a value that cannot be sent"))?,
            limit,
            order: order.map_while(|key| key.expr.downcast_ref().map(Column::index)).collect(),
        })
    }

    /// The same scan of `database`, if that lets it be read and gives what the plan expects.
    pub(in crate::query) fn open(self, database: &Database, reading: &Arc<Reading>) -> Result<SegmentScan> {
        let name = format!("{}.{}", self.schema, self.table);
        let table = database.schema(&self.schema).and_then(|schema| schema.table(&self.table));
        let table = table.filter(|table| table.privileges.select).ok_or_else(|| denied(&name))?;
        let find = |Named(level, column): &Named| {
            column_of(table, *level, column).ok_or_else(|| denied(&format!("{name}.{column}")))
        };
        let (mut sources, mut fields, mut predicates) = (Vec::new(), Vec::new(), Vec::new());
        for Output { name: output, column, form: (data_type, nullable) } in &self.outputs {
            let source = column.as_ref().map(find).transpose()?.map_or(Source::Identity, Source::Column);
            let field = source.field(output, table);
            if field.data_type().to_string() != *data_type || field.is_nullable() && !nullable {
                return Err(redefined(&name));
            }
            sources.push(source);
            fields.push(Arc::new(field.with_nullable(*nullable)));
        }
        for (column, test) in self.predicates {
            let column = find(&column)?;
            let test = test.into_test().filter(|test| table.can_search(column, test));
            predicates.push(Predicate { column, test: test.ok_or_else(|| redefined(&name))? });
        }
        let key = |index: &usize| Some(Arc::new(Column::new(fields.get(*index)?.name(), *index)));
        let order: Option<Vec<_>> = self.order.iter().map(key).collect();
        let order = order.ok_or_else(|| redefined(&name))?;
        let (reading, table) = (Arc::clone(reading), Arc::clone(table));
        let scan =
            SegmentScan::new(Selection { reading, table, sources, fields, predicates, limit: self.limit })?;
        let ascending = order.into_iter().map(|key| PhysicalSortExpr::new_default(key).asc().nulls_last());
        match scan.properties().equivalence_properties().ordering_satisfy(ascending)? {
            true => Ok(scan),
            false => Err(redefined(&name)),
        }
    }
}

fn column_of(table: &Table, level: u8, name: &str) -> Option<ColumnRef> {
    let owner = Some(table.at_level(level)).filter(|owner| owner.level == level)?;
    Some(owner.reference(owner.column_named(name)?))
}

fn denied(name: &str) -> Error {
    let message = format!("the PSB in the image copy does not allow {name} to be read");
    Error::new(SqlState::INSUFFICIENT_PRIVILEGE, message)
        .with_hint("If it was defined after the copy was taken, give the workers a new copy.")
}

fn redefined(name: &str) -> Error {
    let message = format!("{name} is defined otherwise in the image copy");
    Error::new(SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE, message).with_hint("Give the workers a new copy.")
}

impl PortableTest {
    fn of(test: &Test) -> Option<Self> {
        Some(match test {
            Test::Compare(operator, value) => Self::Compare(*operator, Constant::of(value)?),
            Test::In(values) => Self::In(values.iter().map(Constant::of).collect::<Option<_>>()?),
            Test::StartsWith(text) => Self::StartsWith(text.clone()),
        })
    }

    fn into_test(self) -> Option<Test> {
        Some(match self {
            Self::Compare(operator, value) => Test::Compare(operator, value.into_value()?),
            Self::In(values) => {
                Test::In(values.into_iter().map(Constant::into_value).collect::<Option<_>>()?)
            }
            Self::StartsWith(text) => Test::StartsWith(text),
        })
    }
}

impl Constant {
    fn of(value: &Value) -> Option<Self> {
        Some(match value {
            Value::Null => Self::Null,
            Value::Boolean(truth) => Self::Boolean(*truth),
            Value::Integer(integer) => Self::Integer(*integer),
            Value::Decimal(number) => {
                Self::Decimal { units: number.units, scale: number.scale.try_into().ok()? }
            }
            Value::Text(text) => Self::Text(text.clone()),
            Value::Bytes(bytes) => Self::Bytes(bytes.clone()),
            Value::Date(date) => Self::Date { days: date.to_epoch_days() },
            Value::Time(time) => {
                Self::Time { seconds: time.num_seconds_from_midnight(), nanoseconds: time.nanosecond() }
            }
            Value::Timestamp(moment) => Self::Timestamp { microseconds: moment.and_utc().timestamp_micros() },
            Value::Float(_) | Value::Array(_) | Value::Stored(_) => return None,
        })
    }

    fn into_value(self) -> Option<Value> {
        Some(match self {
            Self::Null => Value::Null,
            Self::Boolean(truth) => Value::Boolean(truth),
            Self::Integer(integer) => Value::Integer(integer),
            Self::Decimal { units, scale } => Value::Decimal(Decimal { units, scale: scale.into() }),
            Self::Text(text) => Value::Text(text),
            Self::Bytes(bytes) => Value::Bytes(bytes),
            Self::Date { days } => Value::Date(NaiveDate::from_epoch_days(days)?),
            Self::Time { seconds, nanoseconds } => {
                Value::Time(NaiveTime::from_num_seconds_from_midnight_opt(seconds, nanoseconds)?)
            }
            Self::Timestamp { microseconds } => {
                Value::Timestamp(DateTime::from_timestamp_micros(microseconds)?.naive_utc())
            }
        })
    }
}
