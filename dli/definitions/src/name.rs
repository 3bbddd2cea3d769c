//! The eight-character names of IMS, and segment codes.

use std::fmt;
use std::num::NonZeroU8;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// The name of a database, segment, field, PCB, program or terminal: one to eight characters, in upper case.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Name([u8; Name::LENGTH]);

/// Text that cannot be a [`Name`].
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("`{0}` is not a name: a name has 1 to 8 letters, digits or the characters @ # $ _ -")]
pub struct InvalidName(String);

impl Name {
    /// The width of a name in an SSA or a PCB.
    pub const LENGTH: usize = 8;

    /// Reads a name in either case, with or without the blanks that pad it.
    pub fn new(text: &str) -> Result<Name, InvalidName> {
        Name::from_padded(text.as_bytes()).ok_or_else(|| InvalidName(text.chars().take(80).collect()))
    }

    /// Reads a name from ASCII bytes, as [`Name::new`] does from text.
    pub fn from_padded(bytes: &[u8]) -> Option<Name> {
        let bytes = bytes.trim_ascii_end();
        let allowed = |byte: &u8| byte.is_ascii_alphanumeric() || b"@#$_-".contains(byte);
        if bytes.is_empty() || !bytes.iter().all(allowed) {
            return None;
        }
        let mut padded = [b' '; Name::LENGTH];
        padded.get_mut(..bytes.len())?.copy_from_slice(bytes);
        padded.make_ascii_uppercase();
        Some(Name(padded))
    }

    /// A name that is written in our own source, in upper case.
    pub const fn constant(text: &str) -> Name {
        let mut padded = [b' '; Name::LENGTH];
        padded.split_at_mut(text.len()).0.copy_from_slice(text.as_bytes());
        Name(padded)
    }

    /// The name in ASCII, padded with blanks.
    pub fn padded(&self) -> &[u8; Name::LENGTH] {
        &self.0
    }

    /// The name without padding.
    pub fn as_str(&self) -> &str {
        std::str::from_utf8(self.0.trim_ascii_end()).unwrap_or_default()
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl fmt::Debug for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

impl FromStr for Name {
    type Err = InvalidName;

    fn from_str(text: &str) -> Result<Name, InvalidName> {
        Name::new(text)
    }
}

impl TryFrom<String> for Name {
    type Error = InvalidName;

    fn try_from(text: String) -> Result<Name, InvalidName> {
        Name::new(&text)
    }
}

impl From<Name> for String {
    fn from(name: Name) -> String {
        name.as_str().to_owned()
    }
}

impl AsRef<str> for Name {
    fn as_ref(&self) -> &str {
        self.as_str()
    }
}

impl PartialEq<&str> for Name {
    fn eq(&self, other: &&str) -> bool {
        self.as_str().eq_ignore_ascii_case(other)
    }
}

/// A segment type's place in hierarchic order, from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct SegmentCode(NonZeroU8);

impl SegmentCode {
    /// The code of every root.
    pub const ROOT: SegmentCode = SegmentCode(NonZeroU8::MIN);

    /// The code with this number, unless it is zero.
    #[inline]
    pub fn new(code: u8) -> Option<SegmentCode> {
        NonZeroU8::new(code).map(SegmentCode)
    }

    /// The code of the segment at `index` in [`Dbd::segments`](crate::Dbd::segments).
    pub(crate) fn from_index(index: usize) -> Option<SegmentCode> {
        SegmentCode::new(u8::try_from(index.checked_add(1)?).ok()?)
    }

    /// The code as it is stored.
    #[inline]
    pub fn get(self) -> u8 {
        self.0.get()
    }

    /// The segment's place in [`Dbd::segments`](crate::Dbd::segments).
    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0.get()) - 1
    }
}
