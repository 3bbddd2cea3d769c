//! The settings that PostgreSQL's clients know, and the values that each may have here.

use datafusion::arrow::array::timezone::Tz;

use crate::error::{Error, Result, SqlState};
use crate::query::text::boolean;

/// Clients choose their catalog queries by the number.
const SERVER_VERSION: &str = concat!("15.0 (Espalier ", env!("CARGO_PKG_VERSION"), ")");

const LEVELS: &[&str] = &["read committed", "read uncommitted", "repeatable read"];
const VERBOSITIES: &[&str] =
    &["debug5", "debug4", "debug3", "debug2", "debug1", "debug", "log", "info", "notice", "warning", "error"];
const TIME_UNITS: [(&str, u64); 5] =
    [("d", 86_400_000), ("h", 3_600_000), ("min", 60_000), ("s", 1000), ("ms", 1)];
const NO_EFFECT: &str = "Accepted, with no effect here.";

pub(super) struct Parameter {
    pub(super) name: &'static str,
    pub(super) default: &'static str,
    kind: Kind,
    pub(super) purpose: &'static str,
}

#[derive(Clone, Copy)]
enum Kind {
    Fixed,
    Text,
    Switch,
    Choice(&'static [&'static str]),
    Duration,
    Encoding,
    DateStyle,
    Zone,
    Isolation,
}

const fn parameter(
    name: &'static str,
    default: &'static str,
    kind: Kind,
    purpose: &'static str,
) -> Parameter {
    Parameter { name, default, kind, purpose }
}

/// Those that a client is told at the start, and whenever they change.
pub(super) const REPORTED: &[Parameter] = &[
    parameter("application_name", "", Kind::Text, "What the client calls itself."),
    parameter("client_encoding", "UTF8", Kind::Encoding, "The encoding of text to and from the client."),
    parameter("DateStyle", "ISO, MDY", Kind::DateStyle, "How dates are written."),
    parameter("default_transaction_read_only", "off", Kind::Switch, "Whether new transactions only read."),
    parameter("in_hot_standby", "off", Kind::Fixed, "Whether the server is a standby."),
    parameter("integer_datetimes", "on", Kind::Fixed, "Whether binary times are integers."),
    parameter("IntervalStyle", "postgres", Kind::Choice(&["postgres"]), "How intervals are written."),
    parameter("is_superuser", "off", Kind::Fixed, "Whether the account is an administrator."),
    parameter("server_encoding", "UTF8", Kind::Fixed, "The encoding of text in SQL."),
    parameter(
        "server_version",
        SERVER_VERSION,
        Kind::Fixed,
        "The PostgreSQL version that clients should assume.",
    ),
    parameter("session_authorization", "", Kind::Fixed, "The account that signed on."),
    parameter(
        "standard_conforming_strings",
        "on",
        Kind::Choice(&["on"]),
        "Whether a backslash in a string is plain.",
    ),
    parameter("TimeZone", "UTC", Kind::Zone, "The zone in which instants are read and shown."),
];

const UNREPORTED: &[Parameter] = &[
    parameter("bytea_output", "hex", Kind::Choice(&["hex"]), "How bytes are written as text."),
    parameter("check_function_bodies", "on", Kind::Switch, NO_EFFECT),
    parameter(
        "client_min_messages",
        "notice",
        Kind::Choice(VERBOSITIES),
        "The least severe message that is sent.",
    ),
    parameter("default_table_access_method", "heap", Kind::Text, NO_EFFECT),
    parameter("default_tablespace", "", Kind::Text, NO_EFFECT),
    parameter("default_transaction_deferrable", "off", Kind::Switch, NO_EFFECT),
    parameter(
        "default_transaction_isolation",
        LEVELS[0],
        Kind::Isolation,
        "The isolation level of new transactions.",
    ),
    parameter("escape_string_warning", "on", Kind::Switch, NO_EFFECT),
    parameter("extra_float_digits", "1", Kind::Text, NO_EFFECT),
    parameter("geqo", "on", Kind::Switch, NO_EFFECT),
    parameter(
        "idle_in_transaction_session_timeout",
        "0",
        Kind::Duration,
        "How long a transaction may sit idle.",
    ),
    parameter(
        "idle_session_timeout",
        "0",
        Kind::Duration,
        "How long a session may sit idle between transactions.",
    ),
    parameter("jit", "off", Kind::Switch, NO_EFFECT),
    parameter("lc_collate", "C", Kind::Fixed, "The order of text."),
    parameter("lc_ctype", "C", Kind::Fixed, "The classes of characters."),
    parameter("lc_messages", "C", Kind::Text, NO_EFFECT),
    parameter("lc_monetary", "C", Kind::Text, NO_EFFECT),
    parameter("lc_numeric", "C", Kind::Text, NO_EFFECT),
    parameter("lc_time", "C", Kind::Text, NO_EFFECT),
    parameter("lock_timeout", "0", Kind::Duration, "How long a statement may wait for one lock."),
    parameter(
        "max_identifier_length",
        "63",
        Kind::Fixed,
        "The length of name that tools should keep within.",
    ),
    parameter("max_index_keys", "32", Kind::Fixed, "The number of key columns that tools should look for."),
    parameter("password_encryption", "scram-sha-256", Kind::Fixed, "How passwords are kept."),
    parameter("row_security", "on", Kind::Switch, NO_EFFECT),
    parameter("search_path", "", Kind::Text, "The schemas in which a table's bare name is sought."),
    parameter("server_version_num", "150000", Kind::Fixed, "The same as server_version, as a number."),
    parameter("statement_timeout", "0", Kind::Duration, "How long a statement may run."),
    parameter("synchronous_commit", "on", Kind::Text, NO_EFFECT),
    parameter("transaction_deferrable", "off", Kind::Switch, NO_EFFECT),
    parameter(
        "transaction_isolation",
        LEVELS[0],
        Kind::Isolation,
        "The isolation level of this transaction.",
    ),
    parameter("transaction_read_only", "off", Kind::Switch, "Whether this transaction only reads."),
    parameter("work_mem", "4MB", Kind::Text, NO_EFFECT),
    parameter("xmloption", "content", Kind::Text, NO_EFFECT),
];

pub(super) fn all() -> impl Iterator<Item = &'static Parameter> {
    REPORTED.iter().chain(UNREPORTED)
}

pub(super) fn find(name: &str) -> Option<&'static Parameter> {
    all().find(|parameter| parameter.name.eq_ignore_ascii_case(name))
}

impl Parameter {
    /// The value as SHOW would give it, if the setting may have it.
    pub(super) fn canonical(&self, value: &str) -> Result<String> {
        let lower = value.to_ascii_lowercase();
        let among = |choices: &[&str]| {
            (choices.contains(&lower.as_str()).then(|| lower.clone()), format!("Use {}.", choices.join(", ")))
        };
        let (canonical, advice) = match self.kind {
            Kind::Text => return Ok(value.to_owned()),
            Kind::Fixed => {
                let message = format!("parameter \"{}\" cannot be changed", self.name);
                return Err(Error::new(SqlState::CANT_CHANGE_RUNTIME_PARAM, message));
            }
            Kind::Isolation if lower == "serializable" => {
                return Err(Error::unsupported("the SERIALIZABLE isolation level").with_hint(
                    "Use READ COMMITTED with SELECT … FOR UPDATE, or REPEATABLE READ to read only.",
                ));
            }
            Kind::Isolation => among(LEVELS),
            Kind::Choice(choices) => among(choices),
            Kind::Switch => (
                boolean(value).map(|on| if on { "on" } else { "off" }.to_owned()),
                "Use on or off.".to_owned(),
            ),
            Kind::Duration => (
                milliseconds(value).map(duration_text),
                "Give milliseconds, or a time such as '5s'.".to_owned(),
            ),
            Kind::Encoding => {
                (encoding(&lower), "Use UTF8, for instance by setting PGCLIENTENCODING.".to_owned())
            }
            Kind::DateStyle => (date_style(&lower), "Use ISO.".to_owned()),
            Kind::Zone => (
                zone(value).map(|_| value.to_owned()),
                "Give a name such as 'Europe/Berlin', or hours.".to_owned(),
            ),
        };
        canonical.ok_or_else(|| {
            let message = format!("invalid value for parameter \"{}\": \"{value}\"", self.name);
            Error::new(SqlState::INVALID_PARAMETER_VALUE, message).with_hint(advice)
        })
    }
}

/// A length of time, in milliseconds unless a unit follows.
pub(super) fn milliseconds(text: &str) -> Option<u64> {
    let (count, unit) = text.split_at(text.find(|c: char| c.is_ascii_alphabetic()).unwrap_or(text.len()));
    let (_, size) =
        TIME_UNITS.into_iter().find(|(name, _)| *name == if unit.is_empty() { "ms" } else { unit.trim() })?;
    let total = (count.trim().parse::<f64>().ok()? * size as f64).round();
    (0.0..=f64::from(i32::MAX)).contains(&total).then_some(total as u64)
}

fn duration_text(milliseconds: u64) -> String {
    match TIME_UNITS.into_iter().find(|(_, size)| milliseconds > 0 && milliseconds.is_multiple_of(*size)) {
        Some((unit, size)) => format!("{}{unit}", milliseconds / size),
        None => "0".to_owned(),
    }
}

/// SQL_ASCII asks for no conversion, so it too gets UTF-8.
fn encoding(name: &str) -> Option<String> {
    match name.replace(['-', '_', '\''], "").as_str() {
        "utf8" | "unicode" => Some("UTF8".to_owned()),
        "sqlascii" => Some("SQL_ASCII".to_owned()),
        _ => None,
    }
}

fn date_style(text: &str) -> Option<String> {
    let mut words = text.split([',', ' ']).filter(|word| !word.is_empty() && *word != "iso");
    let order = words.next().unwrap_or("mdy");
    (["mdy", "dmy", "ymd"].contains(&order) && words.next().is_none())
        .then(|| format!("ISO, {}", order.to_ascii_uppercase()))
}

/// A time zone, with the name that Arrow knows it by.
pub(super) fn zone(text: &str) -> Option<(String, Tz)> {
    let upper = text.to_ascii_uppercase();
    // A plain number counts hours east. Any other offset is in the POSIX style, which counts them west.
    let name = match (text.parse::<f64>(), upper.trim_start_matches("GMT").trim_start_matches("UTC")) {
        (Ok(hours), _) => offset_name((hours * 60.0) as i32),
        (_, "" | "Z") if !text.is_empty() => "UTC".to_owned(),
        (_, offset) if offset.starts_with(|c: char| "+-0123456789".contains(c)) => {
            let (hours, minutes) = offset.split_once(':').unwrap_or((offset, "0"));
            let minutes =
                i32::from(hours.parse::<i8>().ok()?).abs() * 60 + i32::from(minutes.parse::<u8>().ok()?);
            offset_name(if offset.starts_with('-') { minutes } else { -minutes })
        }
        _ => text.to_owned(),
    };
    name.parse().ok().map(|zone| (name, zone))
}

fn offset_name(minutes_east: i32) -> String {
    let minutes = minutes_east.unsigned_abs();
    format!("{}{:02}:{:02}", if minutes_east < 0 { '-' } else { '+' }, minutes / 60, minutes % 60)
}
