//! Why a row cannot be changed.

use espalier_definitions::dbd::{MsdbKind, Organisation};
use espalier_engine::Status;

use crate::codec::Misfit;
use crate::table::{Occurrence, Row, Table};

/// A change that was refused. Unless it is an error of the engine, nothing has changed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ChangeError {
    #[error("column \"{column}\": {misfit}")]
    Misfit { column: String, misfit: Misfit },
    #[error("null value in column \"{column}\" of relation \"{table}\" violates not-null constraint")]
    Missing { table: String, column: String },
    /// `key` is as PostgreSQL shows it: `(id)=(7)`.
    #[error("duplicate key value violates unique constraint \"{table}_pkey\"")]
    Duplicate { table: String, key: String },
    #[error("key {key} of table \"{table}\" is stored as high-values, which IMS reserves")]
    ReservedKey { table: String, key: String },
    #[error("duplicate key value violates a unique secondary index on table \"{table}\"")]
    IndexDuplicate { table: String },
    #[error("insert on table \"{table}\" violates foreign key constraint: the row has no parent")]
    NoParent { table: String, key: String },
    #[error("permission denied for table {table}: its PROCOPT does not allow {action}")]
    Barred { table: String, action: &'static str },
    /// PROCOPT allows the change, but the kind of database or segment does not.
    #[error("permission denied for table {table}: {cause}")]
    Unchangeable { table: String, cause: &'static str, hint: &'static str },
    #[error("permission denied for column \"{column}\" of table {table}: its SENFLD has REPL=NO")]
    Protected { table: String, column: String },
    #[error("column \"{column}\" is part of the key of \"{table}\", which cannot change")]
    KeyChange { table: String, column: String },
    #[error("column \"{column}\" cannot be given a value: the database fills it in")]
    Generated { column: String },
    #[error("columns \"{column}\" and \"{other}\" describe the same bytes, and their values disagree")]
    Conflict { column: String, other: String },
    #[error("column \"{column}\" belongs to {case}, which the control field of this row does not choose")]
    Inactive { column: String, case: String },
    #[error("column \"{column}\" follows an array whose count is invalid, so its place is unknown")]
    BadCount { column: String },
    #[error("the row needs {needed} bytes, but its segment has room for {most}")]
    Length { needed: usize, most: usize },
    /// Any other answer of DL/I.
    #[error("the change to table \"{table}\" got status {}: {}", status.as_str(), status.meaning())]
    Refused { table: String, status: Status },
    #[error(transparent)]
    Engine(#[from] espalier_engine::Error),
}

impl ChangeError {
    /// PostgreSQL's code for the error. An error of the engine has its own, which the caller knows.
    pub fn sqlstate(&self) -> &'static str {
        match self {
            ChangeError::Misfit { misfit, .. } => misfit.sqlstate(),
            ChangeError::Missing { .. } => "23502",
            ChangeError::Duplicate { .. } | ChangeError::IndexDuplicate { .. } => "23505",
            ChangeError::NoParent { .. } => "23503",
            ChangeError::Barred { .. } | ChangeError::Unchangeable { .. } | ChangeError::Protected { .. } => {
                "42501"
            }
            ChangeError::KeyChange { .. } => "0A000",
            ChangeError::Generated { .. } => "428C9",
            ChangeError::Conflict { .. } | ChangeError::Inactive { .. } | ChangeError::BadCount { .. } => {
                "23514"
            }
            ChangeError::ReservedKey { .. } => "23514",
            ChangeError::Length { .. } => "22001",
            ChangeError::Refused { status, .. } => match status {
                Status::NotAllowed => "42501",
                Status::InsertRule | Status::DeleteRule | Status::ReplaceRule => "23503",
                Status::KeyChanged => "0A000",
                Status::BadLength => "22001",
                Status::OutsidePartitions => "23514",
                _ => "55000",
            },
            ChangeError::Engine(_) => "XX000",
        }
    }

    /// What PostgreSQL would put in the error's detail.
    pub fn detail(&self) -> Option<String> {
        match self {
            ChangeError::Duplicate { key, .. } => Some(format!("Key {key} already exists.")),
            ChangeError::NoParent { key, .. } => {
                Some(format!("Key {key} is not present in the parent's table."))
            }
            _ => None,
        }
    }

    /// What to do instead.
    pub fn hint(&self) -> Option<&'static str> {
        match self {
            ChangeError::KeyChange { .. } => {
                Some("Insert the row and its dependents under the new key, and delete the old row.")
            }
            ChangeError::Unchangeable { hint, .. } => Some(hint),
            ChangeError::Generated { .. } => Some("Leave the column out. RETURNING gives its value."),
            ChangeError::Conflict { .. } => Some("Give only one of them."),
            ChangeError::Inactive { .. } => Some("Set the control field too, or leave the column out."),
            ChangeError::Refused { status: Status::Unavailable, .. } => {
                Some("An operator has stopped the database, or made it read-only. /START DB opens it again.")
            }
            _ => None,
        }
    }

    /// The name of the column at fault, if it is one.
    pub fn column(&self) -> Option<&str> {
        match self {
            ChangeError::Misfit { column, .. }
            | ChangeError::Missing { column, .. }
            | ChangeError::Protected { column, .. }
            | ChangeError::KeyChange { column, .. }
            | ChangeError::Generated { column }
            | ChangeError::BadCount { column }
            | ChangeError::Conflict { column, .. }
            | ChangeError::Inactive { column, .. } => Some(column),
            _ => None,
        }
    }
}

impl Table {
    /// The error for a status that a change to `row` got.
    pub(super) fn refusal(&self, status: Status, row: &Occurrence) -> ChangeError {
        let table = self.name.clone();
        let key = |columns: &[usize]| {
            let names: Vec<&str> = columns.iter().map(|column| self.column(*column).name.as_str()).collect();
            let values: Vec<String> =
                columns.iter().map(|column| self.value(*column, row, &mut 0).to_string()).collect();
            format!("({})=({})", names.join(", "), values.join(", "))
        };
        let is_reserved = self.definition().parent.is_none()
            && !self.dbd.organisation.is_randomized()
            && !self.dbd.organisation.is_fast_path()
            && row.key(0).iter().all(|byte| *byte == 0xFF);
        match status {
            Status::Duplicate if is_reserved => {
                ChangeError::ReservedKey { table, key: key(&self.primary_key) }
            }
            Status::Duplicate => ChangeError::Duplicate { table, key: key(&self.primary_key) },
            Status::IndexDuplicate => ChangeError::IndexDuplicate { table },
            Status::NotFound if self.parent.is_some() => {
                let inherited = self
                    .upwards()
                    .skip(1)
                    .map(|table| table.key.parts.len() + usize::from(table.key.sequenced));
                ChangeError::NoParent { table, key: key(&(0..inherited.sum()).collect::<Vec<_>>()) }
            }
            Status::NotAllowed if let Some((cause, hint)) = self.restriction() => {
                ChangeError::Unchangeable { table, cause, hint }
            }
            status => ChangeError::Refused { table, status },
        }
    }

    /// Why DL/I answers AM to a change that PROCOPT allows, and what to do instead.
    fn restriction(&self) -> Option<(&'static str, &'static str)> {
        const RELOAD: &str = "Unload the database, and load it again with the rows that it should have.";
        Some(match self.dbd.organisation {
            Organisation::Msdb(MsdbKind::Fixed | MsdbKind::Dynamic) => (
                "it is a terminal-related MSDB, in which only the owning terminal can change a segment, and an SQL \
                 session has no terminal",
                "Enter a transaction from that terminal, or load the database again.",
            ),
            Organisation::Msdb(_) => {
                ("it is an MSDB that is not dynamic, so rows cannot be added or deleted", RELOAD)
            }
            Organisation::Hsam | Organisation::Shsam => {
                ("an HSAM database cannot change once it is loaded", RELOAD)
            }
            _ if self.definition().sequential => (
                "a sequential dependent cannot be replaced or deleted",
                "`espalier area delete` removes those up to a position.",
            ),
            _ => return None,
        })
    }
}
