//! COBOL copybooks, read to trees of data items with their offsets and lengths.
//!
//! `source` finds the reference format and the words, `copy` carries out COPY and REPLACE, `entry` parses
//! each data description, and `tree` nests and measures them as IBM's compiler does.

mod copy;
pub(crate) mod entry;
pub(crate) mod picture;
pub(crate) mod rule;
mod sentence;
mod source;
mod storage;
mod token;
pub(crate) mod tree;
pub(crate) mod words;

use std::path::Path;
use std::sync::Arc;

use crate::code_page::Encoding;
use crate::diagnostic::Diagnostics;
use crate::text::Text;

/// The most words in a copybook, with everything that it copies.
pub(crate) const MAX_WORDS: usize = 500_000;
/// How deep COPY statements may nest.
pub(crate) const MAX_COPY_DEPTH: usize = 16;
/// The longest record, with every OCCURS at its greatest count.
pub(crate) const MAX_RECORD_BYTES: usize = 1 << 20;

/// Whether `text` is COBOL data descriptions, or COPY statements for them, and not a program or other source.
pub(crate) fn is_copybook(text: &Arc<Text>) -> bool {
    sentence::read(text).is_ok_and(|(tokens, score)| {
        let program = tokens.iter().any(|token| token.is("PROGRAM-ID") || token.is("PROCEDURE"));
        !program && score.descriptions > 0 && score.sound * 2 >= score.faulty
    })
}

/// The member that `COPY name` means: the last whose file has that name, whatever its folder and extension.
pub(crate) fn member<'a>(members: &'a [Arc<Text>], name: &str) -> Option<&'a Arc<Text>> {
    members.iter().rev().find(|text| member_name(text.file()).eq_ignore_ascii_case(member_name(name)))
}

fn member_name(file: &str) -> &str {
    let base = file.rsplit(['/', '\\']).next().unwrap_or(file);
    Path::new(base).file_stem().and_then(|stem| stem.to_str()).unwrap_or(base)
}

/// The records of a copybook, or `None` after reporting what is wrong. COPY finds its text in `members`.
pub(crate) fn read(
    text: &Arc<Text>,
    members: &[Arc<Text>],
    encoding: Encoding,
    found: &mut Diagnostics,
) -> Option<Vec<tree::Node>> {
    let errors = found.error_count();
    let tokens = found.keep(copy::expand(text, members))?;
    let entries = sentence::entries(&tokens, found);
    if found.error_count() > errors {
        return None;
    }
    let records = tree::build(entries, encoding, &text.span(0..0), found);
    (found.error_count() == errors).then_some(records)
}
