//! What a DD statement says: which file a name stands for, and how its records lie in it.

use std::path::PathBuf;
use std::str::FromStr;

use espalier_definitions::{CodePage, Name};

use crate::error::Error;
use crate::protocol::Records;

/// The longest record, as on z/OS.
pub(crate) const MAX_RECORD_BYTES: usize = 32_760;

/// A file for a DD name, written `NAME=FILE` or `NAME=DUMMY`.
///
/// A file may have attributes after it, with commas between: `RECFM=F|V|U`, `LRECL=n`, `DISP=MOD` to
/// append, `FILEDATA=TEXT` for one record on each line, and `CCSID=n` for records that are EBCDIC text throughout.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Dd {
    pub(crate) name: Name,
    pub(crate) path: PathBuf,
    pub(crate) attributes: Attributes,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Attributes {
    pub records: Option<Records>,
    pub record_bytes: Option<usize>,
    pub append: bool,
    /// `FILEDATA=TEXT` or `BINARY`.
    pub lines: Option<bool>,
    pub code_page: Option<CodePage>,
}

impl FromStr for Dd {
    type Err = Error;

    fn from_str(given: &str) -> Result<Dd, Error> {
        let parts = given.split_once('=').filter(|(_, file)| !file.is_empty());
        let (name, mut file) = parts.ok_or_else(|| Error::usage(format!("`{given}` is not NAME=FILE")))?;
        let mut attributes = Attributes::default();
        while let Some((before, last)) = file.rsplit_once(',')
            && let Some((keyword, value)) = last.split_once('=').filter(|_| !last.contains(['/', '.']))
        {
            attributes.set(&keyword.to_ascii_uppercase(), &value.to_ascii_uppercase())?;
            file = before;
        }
        if attributes.lines == Some(true) && attributes.code_page.is_some() {
            return Err(Error::usage("FILEDATA=TEXT is for UTF-8 or Latin-1 lines, and cannot have a CCSID"));
        }
        let path = if file == "DUMMY" { "/dev/null" } else { file };
        Ok(Dd { name: Name::new(name).map_err(Error::usage)?, path: path.into(), attributes })
    }
}

impl Attributes {
    fn set(&mut self, keyword: &str, value: &str) -> Result<(), Error> {
        let length = value.parse().ok().filter(|length| (1..=MAX_RECORD_BYTES).contains(length));
        match (keyword, value) {
            ("RECFM", "F" | "FB" | "FBA" | "FBM") => self.records = Some(Records::Fixed),
            ("RECFM", "V" | "VB" | "VBA" | "VBM") => self.records = Some(Records::Variable),
            ("RECFM", "U") => self.records = Some(Records::Undefined),
            ("LRECL", _) if length.is_some() => self.record_bytes = length,
            ("DISP", "MOD" | "OLD" | "SHR" | "NEW") => self.append = value == "MOD",
            ("FILEDATA", "TEXT" | "BINARY") => self.lines = Some(value == "TEXT"),
            ("CCSID", _) => self.code_page = Some(CodePage::named(value).map_err(Error::usage)?),
            _ => {
                return Err(Error::usage(format!(
                    "{keyword}={value} is not one of RECFM=F|V|U, LRECL=1…{MAX_RECORD_BYTES}, DISP=MOD, \
                     FILEDATA=TEXT|BINARY and CCSID=n"
                )));
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn attributes_follow_a_file_whose_name_may_have_commas() {
        let dd: Dd = "out=a,b=c.dat,recfm=VB,LRECL=84,DISP=MOD".parse().unwrap();
        assert_eq!((dd.name.as_str(), dd.path.to_str()), ("OUT", Some("a,b=c.dat")));
        let Attributes { records, record_bytes, append, .. } = dd.attributes;
        assert_eq!((records, record_bytes, append), (Some(Records::Variable), Some(84), true));
        for wrong in ["OUT", "OUT=", "TOOLONGNAME=a", "OUT=a,LRECL=0", "OUT=a,BLKSZ=1"] {
            assert!(wrong.parse::<Dd>().is_err(), "{wrong}");
        }
    }
}
