//! Words that GnuCOBOL reserves, but that a host program may use as names: COMMIT, NEW, CURSOR and hundreds more.
//!
//! Such a word is freed only for a program that defines it, so that other programs can still use what it stands for.

use std::collections::BTreeSet;

use super::tokens::{Kind, Token, start_with};

/// GnuCOBOL's list for IBM has these, which the host reserves only with SQL or in recent releases.
const SOMETIMES_RESERVED: [&str; 19] = [
    "ALLOCATE",
    "BLOB",
    "CHAR",
    "CHAR-VARYING",
    "CLOB",
    "DATE-RECORD",
    "DBCLOB",
    "DEFAULT",
    "EXECUTE",
    "FREE",
    "JSON",
    "PARSE",
    "ROWID",
    "SYMBOL",
    "TIME-RECORD",
    "TIMESTAMP",
    "TIMESTAMP-RECORD",
    "VOLATILE",
    "XML",
];

/// The words that can be freed, from what `cobc --list-reserved` prints for the lax and the strict dialect.
pub(super) fn extensions(lax: &str, strict: &str) -> BTreeSet<String> {
    let words = |list: &str| -> BTreeSet<String> {
        list.lines().filter_map(|line| line.split_whitespace().next()).map(str::to_owned).collect()
    };
    let mut extensions = &words(lax) - &words(strict);
    extensions.extend(SOMETIMES_RESERVED.map(str::to_owned));
    extensions
}

/// The names of a program's data items, indexes, files, sections and paragraphs, in upper case.
pub(super) fn defined_names(tokens: &[Token]) -> BTreeSet<String> {
    let (mut names, mut in_procedure) = (BTreeSet::new(), false);
    for (at, window) in tokens.windows(3).enumerate() {
        let [before, first, second] = window else { continue };
        if second.is("DIVISION") {
            in_procedure = first.is("PROCEDURE");
        }
        let name = match (in_procedure, before.is(".")) {
            (true, true) if second.is_any(&[".", "SECTION"]) => first,
            (false, true) if first.text.parse::<u8>().is_ok() || first.is_any(&["FD", "SD"]) => second,
            (false, _) if start_with(&tokens[at..], &["INDEXED", "BY"]) => second,
            _ => continue,
        };
        if name.kind == Kind::Word {
            names.insert(name.text.to_ascii_uppercase());
        }
    }
    names
}
