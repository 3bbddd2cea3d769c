//! PostgreSQL statements that we do not have, each with what to do instead.

use super::parser::Parser;
use crate::error::Error;

const ADVICE: &[(&[&str], &str)] = &[
    (
        &[
            "create user",
            "create role",
            "alter user",
            "alter role",
            "drop user",
            "drop role",
            "grant",
            "revoke",
        ],
        "Accounts are granted PSBs with `espalier user`, and a PSB's PROCOPT gives the privileges on its tables.",
    ),
    (
        &["set role", "set session authorization", "set local role", "reassign", "security"],
        "Connect as the other account.",
    ),
    (
        &["create index", "create unique index"],
        "Add LCHILD and XDFLD statements to the DBD, and run `espalier define`.",
    ),
    (&["create database", "drop database"], "A database is a PSB. Write the PSB and run `espalier define`."),
    (&["create view", "create temp", "create temporary"], "Name the query in a WITH clause."),
    (
        &["create", "alter", "drop", "comment", "import", "refresh", "reindex", "cluster"],
        "Tables are the segments of a DBD. Change the DBD, PSB or copybook and run `espalier define`.",
    ),
    (&["truncate"], "Use DELETE, or `espalier load --replace`."),
    (&["merge"], "Use INSERT with ON CONFLICT."),
    (&["lock"], "Database records are locked as they are changed, or by SELECT with FOR UPDATE."),
    (&["prepare transaction", "commit prepared", "rollback prepared"], "Commit in one phase."),
    (&["listen", "notify"], "Poll a table instead."),
    (&["do", "call", "load"], "The server runs no procedures. Send the statements one by one."),
];

/// The error for the statement at `parser`, if it is one of these.
pub(super) fn refusal(parser: &Parser<'_>) -> Option<Error> {
    ADVICE.iter().find_map(|(phrases, advice)| {
        let phrase = phrases.iter().find(|phrase| parser.sees(phrase))?;
        Some(Error::unsupported(phrase.to_ascii_uppercase()).with_hint(*advice))
    })
}
