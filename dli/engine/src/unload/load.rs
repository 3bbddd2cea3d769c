//! Loading a database from an HD unload.

use std::io::Read;

use espalier_definitions::{CodePage, Dbd, Name, SegmentCode};
use espalier_storage::{Unit, View};

use super::build::Builder;
use super::read::Reader;
use super::sequence::{Sequence, duplicate_root};
use super::{Loaded, clear, loadable};
use crate::check::missing_relatives;
use crate::database::Database;
use crate::error::{Error, Result};
use crate::sort::{self, Sorter};
use crate::system::System;

impl System {
    /// Loads `dbd` from an HD unload, all or nothing. It must be empty unless its data is to be replaced.
    pub fn load(&self, dbd: Name, input: impl Read, replace: bool) -> Result<Loaded> {
        self.dbd(dbd.as_str())?;
        let databases = self.databases();
        let old = loadable(&databases, dbd)?;
        refuse_data(&old, &self.store().view(), replace)?;
        let reader = Reader::new(input, old.dbd(), databases.catalog())?;
        let shown = if reader.is_ebcdic() { CodePage::CP037 } else { CodePage::LATIN_1 };
        let mut unit = self.store().begin();
        unit.set_label("load");
        old.lock_for_utility(&mut unit)?;
        refuse_data(&old, unit.view(), replace)?;

        let adoption =
            (!old.dbd().encoding_chosen).then(|| self.adopt_code_page(&mut unit, dbd, shown)).transpose()?;
        let databases = adoption.as_ref().map_or(databases, |adoption| adoption.databases().clone());
        let database = loadable(&databases, dbd)?;
        clear(&mut unit, &database)?;
        let mut loaded = Loaded::of(database.dbd(), &self.fill(&database, &mut unit, reader)?);
        loaded.notes.extend(code_page_note(old.dbd(), shown));
        loaded.notes.extend(missing_relatives(&databases, unit.view(), dbd)?);
        match adoption {
            Some(adoption) => adoption.commit(&mut unit)?,
            None => unit.commit()?,
        }
        Ok(loaded)
    }

    /// Stores the segments of the file, and counts those of each type.
    fn fill(&self, database: &Database, unit: &mut Unit, mut reader: Reader<impl Read>) -> Result<Vec<u64>> {
        let (mut sequence, mut builder) =
            (Sequence::new(database), Builder::new(database, unit, self.path()));
        // The roots of a randomized database may come in any order.
        let mut sorter = database.dbd().randomizer.is_some().then(|| Sorter::new(self.path()));
        reader.each_segment(|unloaded| {
            let (path, data) = sequence.place(unloaded)?;
            let (code, delete_byte, record) = (unloaded.code, unloaded.delete_byte, unloaded.record);
            match &mut sorter {
                Some(sorter) => sorter.push(path, &[&record.to_be_bytes(), &[code.get(), delete_byte], data]),
                None => builder.push(code, path, (delete_byte, data), record),
            }
        })?;
        reader.finish(database.dbd())?;
        if let Some(sorter) = sorter {
            push_sorted(database, sorter, &mut builder)?;
        }
        let tied = database.dbd().segments.iter().filter(|segment| database.is_tied(segment.code));
        builder
            .finish(tied.map(|segment| sequence.counts[segment.code.index()]).max().unwrap_or_default())?;
        Ok(sequence.counts)
    }
}

fn push_sorted(database: &Database, sorter: Sorter, builder: &mut Builder) -> Result<()> {
    let (mut root, mut root_record) = (Vec::new(), 0);
    sorter.drain(|path, value| {
        let parts = value.split_first_chunk().and_then(|(record, rest)| match rest {
            [code, delete_byte, data @ ..] => {
                Some((u64::from_be_bytes(*record), SegmentCode::new(*code)?, *delete_byte, data))
            }
            _ => None,
        });
        let (record, code, delete_byte, data) = parts.ok_or_else(sort::damaged)?;
        if code == SegmentCode::ROOT {
            if root == path {
                return Err(duplicate_root(database, path, (root_record, record)));
            }
            path.clone_into(&mut root);
            root_record = record;
        }
        builder.push(code, path, (delete_byte, data), record)
    })
}

fn refuse_data(database: &Database, view: &View, replace: bool) -> Result<()> {
    if replace || database.is_empty(view)? {
        return Ok(());
    }
    Err(Error::Refused(format!("{} already holds data; add --replace to load over it", database.dbd().name)))
}

fn code_page_note(dbd: &Dbd, shown: CodePage) -> Option<String> {
    let (name, own) = (dbd.name, dbd.code_page());
    let family = if shown.is_ebcdic() { "EBCDIC" } else { "ASCII" };
    if !dbd.encoding_chosen {
        return Some(format!(
            "the unload is {family}, so {name} now has code page {shown}; if its text is in another, empty it, define it again with `--encoding`, and load again"
        ));
    }
    (own.is_ebcdic() != shown.is_ebcdic()).then(|| {
        format!("the unload's names are {family}, but {name} has code page {own}; its bytes were stored unconverted")
    })
}
