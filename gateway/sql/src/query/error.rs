//! The errors of DataFusion, the engine and the mapping, under PostgreSQL's SQLSTATEs.

use datafusion::arrow::error::ArrowError;
use datafusion::common::{DataFusionError, SchemaError};
use espalier_engine::Error as EngineError;
use espalier_mapping::table::ChangeError;
use espalier_mapping::xml::Error as XmlError;

use super::dialect::names::{legible, shown};
use super::gauge::TooWide;
use crate::error::{Error, SqlState};

/// DataFusion tells the kinds of its errors apart only by their text. The first match wins.
const KINDS: &[(&str, SqlState)] = &[
    ("must appear in the GROUP BY", SqlState::GROUPING_ERROR),
    ("grouping_sets exceeds", SqlState::STATEMENT_TOO_COMPLEX),
    ("Conflicting ordering", SqlState::FEATURE_NOT_SUPPORTED),
    ("Too many columns", SqlState::FEATURE_NOT_SUPPORTED),
    ("column out of bounds", SqlState::INVALID_COLUMN_REFERENCE),
    ("ggregate function", SqlState::GROUPING_ERROR),
    ("Invalid function", SqlState::UNDEFINED_FUNCTION),
    ("No function matches", SqlState::UNDEFINED_FUNCTION),
    ("Cannot coerce", SqlState::UNDEFINED_FUNCTION),
    ("Cannot infer common", SqlState::UNDEFINED_FUNCTION),
    ("Cannot get result type", SqlState::UNDEFINED_FUNCTION),
    ("Unsupported SQL type", SqlState::UNDEFINED_OBJECT),
    ("Unsupported CAST", SqlState::CANNOT_COERCE),
    ("non-boolean", SqlState::DATATYPE_MISMATCH),
    ("Incompatible inputs", SqlState::DATATYPE_MISMATCH),
    ("Failed to coerce", SqlState::DATATYPE_MISMATCH),
    ("more than one row", SqlState::CARDINALITY_VIOLATION),
    ("orrelated", SqlState::FEATURE_NOT_SUPPORTED),
    ("laceholder", SqlState::UNDEFINED_PARAMETER),
    ("ivide by zero", SqlState::DIVISION_BY_ZERO),
    ("egular expression", SqlState::INVALID_REGULAR_EXPRESSION),
    ("regex parse", SqlState::INVALID_REGULAR_EXPRESSION),
    ("disk space during the spilling", SqlState::DISK_FULL),
    ("verflow", SqlState::NUMERIC_VALUE_OUT_OF_RANGE),
    ("too large", SqlState::NUMERIC_VALUE_OUT_OF_RANGE),
    ("too small", SqlState::NUMERIC_VALUE_OUT_OF_RANGE),
    ("Can't cast value", SqlState::NUMERIC_VALUE_OUT_OF_RANGE),
    ("Cannot cast string", SqlState::INVALID_TEXT_REPRESENTATION),
];

fn by_text(text: &str, otherwise: SqlState) -> Error {
    let state = KINDS.iter().find(|(sign, _)| text.contains(sign)).map_or(otherwise, |(_, state)| *state);
    if let Some((name, _)) = text.strip_prefix("Invalid function '").and_then(|rest| rest.split_once('\'')) {
        return Error::new(state, format!("function {name} does not exist"));
    }
    // DataFusion also asks for a bug report where a statement has merely mixed up its types.
    let text = legible(text.split("This issue was likely caused by").next().unwrap_or(text).trim());
    match text.split_once('\n') {
        Some((first, rest)) => Error::new(state, first).with_detail(rest.trim()),
        None => Error::new(state, text),
    }
}

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::External(Box::new(error))
    }
}

impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        of_planner(&error)
    }
}

fn of_planner(error: &DataFusionError) -> Error {
    match error {
        DataFusionError::Context(_, cause) | DataFusionError::Diagnostic(_, cause) => of_planner(cause),
        DataFusionError::Shared(cause) => of_planner(cause),
        DataFusionError::Collection(causes) if !causes.is_empty() => of_planner(&causes[0]),
        DataFusionError::External(cause) => of_external(cause.as_ref()),
        DataFusionError::ArrowError(cause, _) => of_arrow(cause),
        DataFusionError::SchemaError(cause, _) => of_schema(cause),
        DataFusionError::SQL(cause, _) => by_text(&cause.to_string(), SqlState::SYNTAX_ERROR),
        DataFusionError::Plan(text) => by_text(text, SqlState::SYNTAX_ERROR),
        DataFusionError::Execution(text) => by_text(text, SqlState::DATA_EXCEPTION),
        DataFusionError::NotImplemented(text) if text.contains("Physical plan does not support") => {
            Error::unsupported("a subquery or an aggregate in this place")
                .with_hint("Write it as a join, or compute it in a WITH query.")
        }
        DataFusionError::NotImplemented(text) => by_text(text, SqlState::FEATURE_NOT_SUPPORTED),
        DataFusionError::IoError(cause) => {
            by_text(&format!("could not spill to disk: {cause}"), SqlState::IO_ERROR)
        }
        DataFusionError::ResourcesExhausted(text) => {
            Error::new(SqlState::OUT_OF_MEMORY, "the statement needs more memory than it may use")
                .with_detail(text.clone())
                .with_hint("Raise espalier.query_memory, or work on fewer rows at a time.")
        }
        other => by_text(&other.message(), SqlState::INTERNAL_ERROR),
    }
}

fn of_external(cause: &(dyn std::error::Error + Send + Sync + 'static)) -> Error {
    if let Some(wide) = cause.downcast_ref::<TooWide>() {
        return wide.refusal();
    }
    match (cause.downcast_ref::<Error>(), cause.downcast_ref::<DataFusionError>()) {
        (Some(own), _) => own.clone(),
        (_, Some(planner)) => of_planner(planner),
        _ => by_text(&cause.to_string(), SqlState::DATA_EXCEPTION),
    }
}

fn of_schema(error: &SchemaError) -> Error {
    match error {
        SchemaError::FieldNotFound { field, valid_fields } => {
            let name = shown(&field.name);
            let known = |table: &str| {
                valid_fields
                    .iter()
                    .any(|valid| valid.relation.as_ref().is_some_and(|own| own.table() == table))
            };
            let message = match field.relation.as_ref().map(|table| table.table()) {
                Some(table) if !known(table) => {
                    return Error::new(
                        SqlState::UNDEFINED_TABLE,
                        format!("missing FROM-clause entry for table \"{table}\""),
                    );
                }
                Some(table) => format!("column {table}.{name} does not exist"),
                None => format!("column \"{name}\" does not exist"),
            };
            let error = Error::new(SqlState::UNDEFINED_COLUMN, message);
            let distance = |valid: &str| {
                datafusion::common::utils::datafusion_strsim::levenshtein(valid, &name.to_lowercase())
            };
            let names = valid_fields.iter().map(|valid| shown(&valid.name)).filter(|valid| *valid != name);
            let near = names.clone().min_by_key(|valid| distance(valid));
            // A COBOL name reads as a subtraction.
            let longer = names
                .clone()
                .find(|valid| valid.strip_prefix(name).is_some_and(|rest| rest.starts_with('_')));
            match (near.filter(|valid| distance(valid) <= name.len() / 3 + 1), longer) {
                (_, Some(longer)) => {
                    error.with_hint(format!("Names have _ in place of -, as in \"{longer}\"."))
                }
                (Some(near), _) => error.with_hint(format!("Perhaps you meant the column \"{near}\".")),
                _ => error,
            }
        }
        SchemaError::AmbiguousReference { field } => Error::new(
            SqlState::AMBIGUOUS_COLUMN,
            format!("column reference \"{}\" is ambiguous", shown(&field.name)),
        ),
        SchemaError::DuplicateQualifiedField { name, .. }
        | SchemaError::DuplicateUnqualifiedField { name } => Error::new(
            SqlState::DUPLICATE_COLUMN,
            format!("column \"{}\" appears more than once", shown(name)),
        )
        .with_hint("Give each table and each column an alias of its own."),
    }
}

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        of_arrow(&error)
    }
}

fn of_arrow(error: &ArrowError) -> Error {
    match error {
        ArrowError::DivideByZero => Error::new(SqlState::DIVISION_BY_ZERO, "division by zero"),
        ArrowError::ExternalError(cause) => of_external(cause.as_ref()),
        ArrowError::ArithmeticOverflow(text) => {
            Error::new(SqlState::NUMERIC_VALUE_OUT_OF_RANGE, "value out of range").with_detail(text.clone())
        }
        ArrowError::ParseError(text) => by_text(text, SqlState::INVALID_TEXT_REPRESENTATION),
        ArrowError::CastError(text)
        | ArrowError::ComputeError(text)
        | ArrowError::InvalidArgumentError(text) => by_text(text, SqlState::DATA_EXCEPTION),
        other => by_text(&other.to_string(), SqlState::DATA_EXCEPTION),
    }
}

impl From<EngineError> for Error {
    fn from(error: EngineError) -> Self {
        of_engine(&error)
    }
}

fn of_engine(error: &EngineError) -> Error {
    let state = match error {
        EngineError::Cancelled => {
            return Error::new(SqlState::QUERY_CANCELED, "canceling statement due to user request");
        }
        EngineError::Deadlock { .. } => {
            return Error::new(SqlState::DEADLOCK_DETECTED, "deadlock detected")
                .with_detail(error.to_string())
                .with_hint("The transaction was rolled back. Run it again.");
        }
        EngineError::LockTimeout { .. } | EngineError::WouldBlock => SqlState::LOCK_NOT_AVAILABLE,
        EngineError::VerifyFailed { .. } => SqlState::SERIALIZATION_FAILURE,
        EngineError::Redefined { .. } => return Error::redefinition(error),
        EngineError::Call { .. } => SqlState::INSUFFICIENT_PRIVILEGE,
        EngineError::NoPartition { .. } | EngineError::Unrandomized { .. } => SqlState::CHECK_VIOLATION,
        EngineError::UnknownDatabase { .. } | EngineError::UnknownPsb { .. } => {
            SqlState::INVALID_CATALOG_NAME
        }
        EngineError::Corrupt { .. } => SqlState::DATA_CORRUPTED,
        EngineError::Storage(_) | EngineError::Io { .. } => SqlState::IO_ERROR,
        _ => SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE,
    };
    Error::new(state, error.to_string())
}

impl From<ChangeError> for Error {
    fn from(refusal: ChangeError) -> Self {
        if let ChangeError::Engine(cause) = &refusal {
            return of_engine(cause);
        }
        let mut error = Error::new(SqlState::from_code(refusal.sqlstate()), refusal.to_string());
        if let Some(detail) = refusal.detail() {
            error = error.with_detail(detail);
        }
        if let Some(hint) = refusal.hint() {
            error = error.with_hint(hint);
        }
        error
    }
}

impl From<XmlError> for Error {
    fn from(error: XmlError) -> Self {
        let (state, text) = (SqlState::from_code(error.sqlstate()), error.to_string());
        match (&error, text.rsplit_once("\nhelp: ")) {
            (XmlError::Engine(cause), _) => of_engine(cause),
            (_, Some((message, hint))) => Error::new(state, message).with_hint(hint),
            _ => Error::new(state, text),
        }
    }
}
