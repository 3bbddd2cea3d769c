//! The values that several statements share: labels, literals, fill characters, relations and functions.

use crate::assembler::{Statement, Value};
use crate::code_page::CodePage;
use crate::diagnostic::Diagnostic;
use crate::mfs::{Action, Control, Fill, Relation};
use crate::name::Name;

const MAX_LITERAL_CHARACTERS: usize = 256;

pub(super) const CONTROLS: [(&str, Control); 5] = [
    ("NEXTPP", Control::NextPhysicalPage),
    ("NEXTLP", Control::NextLogicalPage),
    ("NEXTMSG", Control::NextMessage),
    ("NEXTMSGP", Control::NextMessageProtect),
    ("ENDMPPI", Control::EndInput),
];

/// Those with two characters come first, so that the start of a text can be matched.
pub(super) const RELATIONS: [(&str, Relation); 6] = [
    (">=|GE", Relation { less: false, equal: true, greater: true }),
    ("<=|LE", Relation { less: true, equal: true, greater: false }),
    ("NE|¬=|^=|!=|¬|^", Relation { less: true, equal: false, greater: true }),
    ("=|EQ", EQUAL),
    (">|GT", Relation { less: false, equal: false, greater: true }),
    ("<|LT", Relation { less: true, equal: false, greater: false }),
];

pub(super) const EQUAL: Relation = Relation { less: false, equal: true, greater: false };

pub(super) fn label(statement: &Statement) -> Result<Option<Name>, Diagnostic> {
    let name = statement.label.as_deref().map(Name::new).transpose();
    name.map_err(|invalid| Diagnostic::error(invalid.to_string()).at(&statement.span))
}

pub(super) fn is_literal(value: &Value) -> bool {
    value.text().starts_with('\'') || value.typed_string().is_some()
}

pub(super) fn literal(value: &Value) -> Result<Vec<u8>, Diagnostic> {
    quoted(value.text(), value)
}

/// The literal in `text`, which is `value` or the end of it.
pub(super) fn quoted(text: &str, value: &Value) -> Result<Vec<u8>, Diagnostic> {
    if value.typed_string().is_some_and(|(letter, _)| letter == 'G') {
        return Err(value.fault("double-byte literals are not supported"));
    }
    let inside = text.strip_prefix('\'').and_then(|rest| rest.strip_suffix('\''));
    let inside = inside.ok_or_else(|| value.fault("a literal in quotes is needed here"))?;
    // A terminal whose code page has the euro sign shows it for the currency sign, which it displaced.
    let text = inside.replace("''", "'").replace('€', "¤");
    match CodePage::LATIN_1.encode(&text) {
        Ok(bytes) if (1..=MAX_LITERAL_CHARACTERS).contains(&bytes.len()) => Ok(bytes),
        Ok(_) => Err(value.fault(format!("a literal has 1 to {MAX_LITERAL_CHARACTERS} characters"))),
        Err(unmappable) => Err(value.fault(unmappable.to_string())),
    }
}

/// `NULL`, `C'c'`, or `X'hh'` with the character's code in EBCDIC.
pub(super) fn fill(value: &Value) -> Result<Fill, Diagnostic> {
    match value.typed_string() {
        None if value.is("NULL") => Ok(Fill::Null),
        None => Err(value.fault("FILL= is C'c', X'hh' or NULL here")),
        Some(('C', _)) => value.byte(CodePage::LATIN_1).map(Fill::Character),
        Some(_) => Ok(match value.byte(CodePage::CP037)? {
            0x3F => Fill::Null,
            // HIGH-VALUES is the same byte in every code page.
            0xFF => Fill::Character(0xFF),
            code => Fill::Character(CodePage::CP037.translation(CodePage::LATIN_1)[usize::from(code)]),
        }),
    }
}

/// As [`fill`], or `PT`.
pub(super) fn screen_fill(value: &Value) -> Result<Fill, Diagnostic> {
    if value.is("PT") { Ok(Fill::ProgramTab) } else { fill(value) }
}

/// A literal or a control function.
pub(super) fn action(value: &Value) -> Result<Action, Diagnostic> {
    if is_literal(value) {
        literal(value).map(Action::Literal)
    } else {
        value.word(&CONTROLS).map(Action::Control)
    }
}
