//! Functions whose value is fixed for the statement by its session, such as `current_user` and `now()`.

use chrono::{DateTime, Utc};
use datafusion::arrow::array::timezone::Tz;
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::{Expr, Ident, Value};

use crate::error::{Error, Result, SqlState};
use crate::query::settings::Session;
use crate::query::text;

/// Where a statement runs.
#[derive(Clone, Copy)]
pub(in crate::query) struct Place<'a> {
    pub session: Session<'a>,
    pub database: &'a str,
    pub schema: Option<&'a str>,
}

/// Whether a bare word is a function that is written without parentheses, and that the parser takes for a column.
pub(in crate::query) fn is_keyword(name: &Ident) -> bool {
    let words = ["current_schema", "current_role", "current_catalog"];
    name.quote_style.is_none() && words.iter().any(|word| name.value.eq_ignore_ascii_case(word))
}

/// The value of a call, if it is to one of these functions.
pub(super) fn value(name: &str, arguments: &[&Expr], place: Place<'_>) -> Result<Option<ScalarValue>> {
    let facts = place.session.facts;
    Ok(Some(match name {
        "current_user" | "session_user" | "user" | "current_role" => facts.user().into(),
        "current_database" | "current_catalog" => place.database.into(),
        "current_schema" => ScalarValue::Utf8(place.schema.map(str::to_owned)),
        "version" => format!("PostgreSQL {}", facts.setting("server_version").unwrap_or_default()).into(),
        "current_setting" => setting(arguments, place.session)?,
        _ => return clock(name, place.session),
    }))
}

/// The value of one of the functions that tell the time.
pub(in crate::query) fn clock(name: &str, session: Session<'_>) -> Result<Option<ScalarValue>> {
    let zone = &session.settings.time_zone;
    let zoned = |moment: DateTime<Utc>| {
        ScalarValue::TimestampMicrosecond(Some(moment.timestamp_micros()), Some(zone.clone()))
    };
    let local = || -> Result<DateTime<Utc>> {
        Ok(session.facts.transaction_start().with_timezone(&zone.parse::<Tz>()?).naive_local().and_utc())
    };
    const DAY_MICROS: i64 = 86_400_000_000;
    Ok(Some(match name {
        "now" | "current_timestamp" | "transaction_timestamp" => zoned(session.facts.transaction_start()),
        "statement_timestamp" | "clock_timestamp" => zoned(Utc::now()),
        "localtimestamp" => ScalarValue::TimestampMicrosecond(Some(local()?.timestamp_micros()), None),
        "current_date" => {
            ScalarValue::Date32(Some(local()?.timestamp_micros().div_euclid(DAY_MICROS) as i32))
        }
        "localtime" | "current_time" => {
            ScalarValue::Time64Microsecond(Some(local()?.timestamp_micros().rem_euclid(DAY_MICROS)))
        }
        _ => return Ok(None),
    }))
}

fn setting(arguments: &[&Expr], session: Session<'_>) -> Result<ScalarValue> {
    let literal = |index: usize| match arguments.get(index) {
        Some(Expr::Value(value)) => match &value.value {
            Value::Boolean(truth) => Some(truth.to_string()),
            other => other.clone().into_string(),
        },
        _ => None,
    };
    let name = literal(0).ok_or_else(|| Error::unsupported("current_setting of anything but a literal"))?;
    let missing_is_null = literal(1).and_then(|truth| text::boolean(&truth)) == Some(true);
    match session.facts.setting(&name) {
        None if !missing_is_null => Err(Error::new(
            SqlState::UNDEFINED_OBJECT,
            format!("unrecognized configuration parameter \"{name}\""),
        )),
        value => Ok(ScalarValue::Utf8(value)),
    }
}
