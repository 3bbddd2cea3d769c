//! Conversions between types, among them those between an object's name and its identifier.

use super::built_in;
use super::context::{Context, OWN_ROLE};
use super::datum::Datum;
use crate::error::{Error, Result, SqlState};
use crate::query::text::boolean;
use crate::syntax::lexer::Lexer;
use crate::syntax::quoting::quote_if_needed;
use crate::types::oid::{NO_MODIFIER, Type};
use crate::types::{array, number, time};

/// Converts a value of type `from`.
pub(super) fn cast(context: &Context<'_>, datum: Datum, from: Type, to: Type) -> Result<Datum> {
    Ok(match (&datum, to.element()) {
        (Datum::Null, _) => datum,
        _ if from == to && to != Type::UNKNOWN => datum,
        (Datum::Text(_), _) if to.is_text() || to == Type::JSON => datum,
        _ if to.is_text() => print(context, &datum, from).into(),
        (Datum::Text(text), _) => parse(context, text, to)?,
        (Datum::Array(first, elements), Some(element)) => {
            let from = from.element().unwrap_or(Type::UNKNOWN);
            let elements = elements.iter().map(|item| cast(context, item.clone(), from, element));
            Datum::Array(*first, elements.collect::<Result<_>>()?)
        }
        (Datum::Integer(integer), _) if to.is_integer() => in_range(Some(*integer), to)?,
        (Datum::Integer(integer), _) if to == Type::BOOL => (*integer != 0).into(),
        (Datum::Bool(truth), _) if to.is_integer() => i64::from(*truth).into(),
        (Datum::Float(float), _) if to.is_integer() => in_range(
            float.is_finite().then(|| float.round_ties_even() as i128).and_then(|x| x.try_into().ok()),
            to,
        )?,
        (Datum::Integer(_) | Datum::Float(_), _) if to.is_float() => datum.float().into(),
        _ => return Err(impossible(from, to)),
    })
}

fn impossible(from: Type, to: Type) -> Error {
    let (from, to) = (from.name(NO_MODIFIER), to.name(NO_MODIFIER));
    Error::unsupported(format_args!("in a query on the catalog, a cast from {from} to {to}"))
}

/// The result of integer arithmetic, if there is one and `data_type` holds it.
pub(super) fn in_range(integer: Option<i64>, data_type: Type) -> Result<Datum> {
    let fits = |integer: &i64| match data_type {
        Type::INT2 => i16::try_from(*integer).is_ok(),
        Type::INT4 => i32::try_from(*integer).is_ok(),
        Type::INT8 => true,
        _ => u32::try_from(*integer).is_ok(),
    };
    integer.filter(fits).map(Datum::Integer).ok_or_else(|| {
        Error::new(
            SqlState::NUMERIC_VALUE_OUT_OF_RANGE,
            format!("{} out of range", data_type.name(NO_MODIFIER)),
        )
    })
}

/// The text of a value; none for NULL.
pub(super) fn print(context: &Context<'_>, datum: &Datum, data_type: Type) -> Option<String> {
    Some(match datum {
        Datum::Null => return None,
        Datum::Bool(truth) => truth.to_string(),
        Datum::Integer(0) if data_type.is_alias() => "-".to_owned(),
        Datum::Integer(micros) if data_type == Type::TIMESTAMPTZ => {
            time::timestamp_text(*micros, None) + "+00"
        }
        Datum::Integer(integer) => {
            name_of(context, datum.oid(), data_type).unwrap_or_else(|| integer.to_string())
        }
        Datum::Float(float) => number::float_text(*float, 15),
        Datum::Text(text) => text.to_string(),
        Datum::Array(_, elements) => {
            let texts =
                elements.iter().map(|item| print(context, item, data_type.element().unwrap_or(Type::TEXT)));
            match data_type {
                Type::RECORD => {
                    format!("({})", texts.map(Option::unwrap_or_default).collect::<Vec<_>>().join(","))
                }
                _ if data_type.is_vector() => texts.flatten().collect::<Vec<_>>().join(" "),
                _ => array::join(texts),
            }
        }
    })
}

fn name_of(context: &Context<'_>, oid: u32, alias: Type) -> Option<String> {
    match alias {
        Type::REGCLASS => context.relation(oid).map(|relation| context.relation_name(relation, false)),
        Type::REGTYPE => Some(Type(oid).name(NO_MODIFIER)),
        Type::REGNAMESPACE => context.namespace_name(oid).map(quote_if_needed),
        Type::REGROLE => (oid == OWN_ROLE).then(|| quote_if_needed(context.host.user())),
        Type::REGPROC | Type::REGPROCEDURE => {
            Some(built_in::lookup("pg_proc", oid, "proname")?.text().to_owned())
        }
        _ => None,
    }
}

/// The identifier of the object that `text` names.
pub(super) fn oid_of(context: &Context<'_>, text: &str, alias: Type) -> Option<u32> {
    let tokens = Lexer::new(text).map_while(Result::ok).take_while(|token| !token.is("(")).take(5);
    let mut parts: Vec<String> = tokens.filter(|token| !token.is(".")).map(|token| token.value()).collect();
    let name = parts.pop()?;
    match alias {
        Type::REGCLASS => {
            context.resolve(parts.last().map(String::as_str), &name).map(|relation| relation.oid)
        }
        Type::REGTYPE => Type::named(text).map(|found| found.0),
        Type::REGNAMESPACE => context.namespace_oid(&name),
        Type::REGROLE => (name == context.host.user()).then_some(OWN_ROLE),
        _ => built_in::rows("pg_proc").iter().find(|row| row[1].text() == name).map(|row| row[0].oid()),
    }
}

fn parse(context: &Context<'_>, text: &str, to: Type) -> Result<Datum> {
    let malformed = || {
        let message = format!("invalid input syntax for type {}: \"{text:.100}\"", to.name(NO_MODIFIER));
        Error::new(SqlState::INVALID_TEXT_REPRESENTATION, message)
    };
    match (to.element(), text.trim().parse::<i64>()) {
        (Some(element), _) if to.is_vector() => {
            let elements = text.split_whitespace().map(|item| parse(context, item, element));
            Ok(Datum::vector(elements.collect::<Result<Vec<_>>>()?))
        }
        (Some(element), _) => {
            let is_flat = text.split_once('{').is_some_and(|(_, rest)| !rest.trim_start().starts_with('{'));
            let elements = array::split(text).filter(|_| is_flat).ok_or_else(malformed)?.into_iter();
            let elements = elements.map(|item| cast(context, item.into(), Type::UNKNOWN, element));
            Ok(Datum::array(elements.collect::<Result<Vec<_>>>()?))
        }
        (_, Ok(integer)) if to.is_integer() => in_range(Some(integer), to),
        _ if to.is_alias() && text == "-" => Ok(0.into()),
        _ if to.is_alias() => oid_of(context, text, to).map(Datum::from).ok_or_else(|| missing(text, to)),
        _ if to == Type::BOOL => boolean(text).map(Datum::from).ok_or_else(malformed),
        _ if to.is_float() => text.trim().parse::<f64>().map(Datum::from).map_err(|_| malformed()),
        _ if to.is_integer() => Err(malformed()),
        _ => Err(impossible(Type::TEXT, to)),
    }
}

fn missing(name: &str, alias: Type) -> Error {
    let (state, kind) = match alias {
        Type::REGCLASS => (SqlState::UNDEFINED_TABLE, "relation"),
        Type::REGNAMESPACE => (SqlState::INVALID_SCHEMA_NAME, "schema"),
        Type::REGTYPE => (SqlState::UNDEFINED_OBJECT, "type"),
        Type::REGROLE => (SqlState::UNDEFINED_OBJECT, "role"),
        _ => (SqlState::UNDEFINED_FUNCTION, "function"),
    };
    Error::new(state, format!("{kind} \"{name:.100}\" does not exist"))
}
