//! Errors and warnings as PostgreSQL reports them: a SQLSTATE, a message, and where known a cure.

use std::fmt;

/// The result of anything that can fail in a way that the client should hear of.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A five-character condition code, with PostgreSQL's meaning.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SqlState(&'static str);

macro_rules! states {
    ($($name:ident = $code:literal,)*) => {
        impl SqlState {
            $(#[doc = concat!("SQLSTATE ", $code, ".")] pub const $name: Self = Self($code);)*

            /// The one of these that has this code.
            pub(crate) fn known(code: &str) -> Option<Self> {
                [$($code),*].into_iter().find(|known| *known == code).map(Self)
            }
        }
    };
}

states! {
    SUCCESSFUL_COMPLETION = "00000",
    WARNING = "01000",
    CONNECTION_EXCEPTION = "08000",
    CONNECTION_FAILURE = "08006",
    PROTOCOL_VIOLATION = "08P01",
    FEATURE_NOT_SUPPORTED = "0A000",
    CARDINALITY_VIOLATION = "21000",
    DATA_EXCEPTION = "22000",
    STRING_DATA_RIGHT_TRUNCATION = "22001",
    NUMERIC_VALUE_OUT_OF_RANGE = "22003",
    INVALID_DATETIME_FORMAT = "22007",
    DATETIME_FIELD_OVERFLOW = "22008",
    DIVISION_BY_ZERO = "22012",
    INVALID_REGULAR_EXPRESSION = "2201B",
    CHARACTER_NOT_IN_REPERTOIRE = "22021",
    INVALID_ARGUMENT_FOR_WIDTH_BUCKET_FUNCTION = "2201G",
    INVALID_PARAMETER_VALUE = "22023",
    INVALID_TEXT_REPRESENTATION = "22P02",
    INVALID_BINARY_REPRESENTATION = "22P03",
    BAD_COPY_FILE_FORMAT = "22P04",
    UNTRANSLATABLE_CHARACTER = "22P05",
    INTEGRITY_CONSTRAINT_VIOLATION = "23000",
    RESTRICT_VIOLATION = "23001",
    NOT_NULL_VIOLATION = "23502",
    FOREIGN_KEY_VIOLATION = "23503",
    UNIQUE_VIOLATION = "23505",
    CHECK_VIOLATION = "23514",
    ACTIVE_SQL_TRANSACTION = "25001",
    READ_ONLY_SQL_TRANSACTION = "25006",
    NO_ACTIVE_SQL_TRANSACTION = "25P01",
    IN_FAILED_SQL_TRANSACTION = "25P02",
    IDLE_IN_TRANSACTION_SESSION_TIMEOUT = "25P03",
    INVALID_SQL_STATEMENT_NAME = "26000",
    INVALID_AUTHORIZATION_SPECIFICATION = "28000",
    INVALID_PASSWORD = "28P01",
    INVALID_CURSOR_NAME = "34000",
    INVALID_SAVEPOINT_SPECIFICATION = "3B001",
    INVALID_CATALOG_NAME = "3D000",
    INVALID_SCHEMA_NAME = "3F000",
    SERIALIZATION_FAILURE = "40001",
    DEADLOCK_DETECTED = "40P01",
    INSUFFICIENT_PRIVILEGE = "42501",
    SYNTAX_ERROR = "42601",
    DUPLICATE_COLUMN = "42701",
    AMBIGUOUS_COLUMN = "42702",
    UNDEFINED_COLUMN = "42703",
    UNDEFINED_OBJECT = "42704",
    GROUPING_ERROR = "42803",
    DATATYPE_MISMATCH = "42804",
    CANNOT_COERCE = "42846",
    UNDEFINED_FUNCTION = "42883",
    GENERATED_ALWAYS = "428C9",
    UNDEFINED_TABLE = "42P01",
    UNDEFINED_PARAMETER = "42P02",
    DUPLICATE_CURSOR = "42P03",
    DUPLICATE_PREPARED_STATEMENT = "42P05",
    INVALID_COLUMN_REFERENCE = "42P10",
    INDETERMINATE_DATATYPE = "42P18",
    DISK_FULL = "53100",
    OUT_OF_MEMORY = "53200",
    TOO_MANY_CONNECTIONS = "53300",
    PROGRAM_LIMIT_EXCEEDED = "54000",
    STATEMENT_TOO_COMPLEX = "54001",
    OBJECT_NOT_IN_PREREQUISITE_STATE = "55000",
    CANT_CHANGE_RUNTIME_PARAM = "55P02",
    LOCK_NOT_AVAILABLE = "55P03",
    QUERY_CANCELED = "57014",
    ADMIN_SHUTDOWN = "57P01",
    IDLE_SESSION_TIMEOUT = "57P05",
    IO_ERROR = "58030",
    INTERNAL_ERROR = "XX000",
    DATA_CORRUPTED = "XX001",
}

impl SqlState {
    /// The state of a code that another layer has chosen.
    pub fn from_code(code: &'static str) -> Self {
        Self(code)
    }

    /// The five characters.
    pub fn code(self) -> &'static str {
        self.0
    }
}

/// What went wrong, or as a notice what the user should know. Boxed, so that a `Result` stays small.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(Box<Report>);

/// The fields of an [`Error`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Report {
    /// The condition.
    pub state: SqlState,
    /// The place and the cause, in one line.
    pub message: String,
    /// Further facts.
    pub detail: Option<String>,
    /// The cure.
    pub hint: Option<String>,
    /// What was being done, such as the line of a COPY.
    pub context: Option<String>,
    /// The place in the statement, in characters from 1.
    pub position: Option<usize>,
    /// What raised it, where that decides whether the statement can be run again.
    pub(crate) routine: Option<&'static str>,
}

const REDEFINITION: &str = "OnlineChange";

impl Error {
    /// An error with only a message.
    pub fn new(state: SqlState, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Report {
            state,
            message,
            detail: None,
            hint: None,
            context: None,
            position: None,
            routine: None,
        }))
    }

    /// Something that PostgreSQL can do and we cannot.
    pub fn unsupported(what: impl fmt::Display) -> Self {
        Self::new(SqlState::FEATURE_NOT_SUPPORTED, format!("{what} is not supported"))
    }

    /// A result that is not as the client was told. Most drivers prepare the statement again by themselves.
    pub(crate) fn changed_result() -> Self {
        let mut error = Self::new(SqlState::FEATURE_NOT_SUPPORTED, "cached plan must not change result type");
        error.0.routine = Some("RevalidateCachedQuery");
        error
    }

    /// A change to a database that has been migrated since the statement began.
    pub(crate) fn redefinition(cause: impl fmt::Display) -> Self {
        let mut error = Self::new(SqlState::SERIALIZATION_FAILURE, cause.to_string());
        error.0.routine = Some(REDEFINITION);
        error
    }

    pub(crate) fn is_redefinition(&self) -> bool {
        self.routine == Some(REDEFINITION)
    }

    /// A fault of ours.
    pub fn internal(cause: impl fmt::Display) -> Self {
        Self::new(SqlState::INTERNAL_ERROR, cause.to_string())
    }

    /// Whether, as a notice, it only informs and does not warn.
    pub fn is_note(&self) -> bool {
        self.state == SqlState::SUCCESSFUL_COMPLETION
    }

    /// Adds further facts.
    pub fn with_detail(mut self, detail: impl Into<String>) -> Self {
        self.0.detail = Some(detail.into());
        self
    }

    /// Adds the cure.
    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    /// Adds what was being done.
    pub fn with_context(mut self, context: impl Into<String>) -> Self {
        self.0.context = Some(context.into());
        self
    }

    /// Adds the place in the statement, in characters from 1.
    pub(crate) fn at(mut self, position: usize) -> Self {
        self.0.position = Some(position);
        self
    }
}

impl std::ops::Deref for Error {
    type Target = Report;

    fn deref(&self) -> &Report {
        &self.0
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}
