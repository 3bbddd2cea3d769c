//! A database of accounts with six postings each, of any size.

use std::fs::File;
use std::io::BufWriter;
use std::path::Path;

use anyhow::{Context, Result};
use espalier_definitions::Catalog;
use espalier_engine::unload::UnloadWriter;

pub(crate) const POSTINGS: u64 = 6;

pub(crate) fn source(access: &str) -> String {
    format!(
        " DBD NAME=BANK,ACCESS={access}
 DATASET DD1=BANK
 SEGM NAME=ACCOUNT,PARENT=0,BYTES=100
 FIELD NAME=(ID,SEQ,U),START=1,BYTES=10
 SEGM NAME=POSTING,PARENT=ACCOUNT,BYTES=40
 FIELD NAME=(NUMBER,SEQ,U),START=1,BYTES=4
 DBDGEN
 END
"
    )
}

pub(crate) fn write_unload(path: &Path, segments: u64) -> Result<()> {
    let catalog = Catalog::from_text(&source("HIDAM"))?;
    let dbd = catalog.dbds().next().context("the source has a DBD")?;
    let mut writer = UnloadWriter::new(BufWriter::new(File::create(path)?), dbd)?;
    for number in 0..segments {
        match (number / (POSTINGS + 1), number % (POSTINGS + 1)) {
            (account, 0) => {
                writer.segment(dbd.segments[0].code, format!("{account:010}{number:<90}").as_bytes())?
            }
            (_, posting) => {
                writer.segment(dbd.segments[1].code, format!("{posting:04}{number:<36}").as_bytes())?
            }
        }
    }
    Ok(writer.finish()?.0.into_inner()?.sync_all()?)
}
