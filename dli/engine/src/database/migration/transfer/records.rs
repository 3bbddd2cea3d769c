//! Puts the translated segments in their new order, and writes them.

use std::path::Path as FilePath;

use espalier_definitions::SegmentCode;

use crate::database::migration::output::Output;
use crate::database::migration::{Migration, Pace};
use crate::database::{Database, Stored};
use crate::error::Result;
use crate::sort::Sorter;

pub(super) struct Records<'a> {
    /// Present unless the old order is sure to be the new one.
    sorter: Option<Sorter>,
    value: Vec<u8>,
    writer: Writer<'a>,
}

struct Writer<'a> {
    migration: &'a Migration,
    new: &'a Database,
    previous: Vec<u8>,
}

impl<'a> Records<'a> {
    pub(super) fn new(migration: &'a Migration, new: &'a Database, folder: Option<&FilePath>) -> Records<'a> {
        let successors = || migration.successors.iter().flatten();
        let by_key = migration.old.randomizer.is_none() && new.randomizer.is_none();
        let in_order = (by_key || migration.keeps_root_order() && migration.same_routines)
            && successors().all(|successor| successor.same_key)
            && successors().is_sorted_by_key(|successor| successor.code);
        let writer = Writer { migration, new, previous: Vec::new() };
        Records { sorter: (!in_order).then(|| Sorter::new(folder)), value: Vec::new(), writer }
    }

    #[inline]
    pub(super) fn push(
        &mut self,
        output: &mut Output,
        code: SegmentCode,
        (path, stored): (&[u8], Stored),
    ) -> Result<()> {
        self.writer.new.write(code, &stored, &mut self.value);
        match &mut self.sorter {
            Some(sorter) => sorter.push(path, &[&self.value]),
            None => self.writer.write(output, code, path, &self.value),
        }
    }

    pub(super) fn finish(self, output: &mut Output, pace: Pace) -> Result<()> {
        let Records { sorter: Some(sorter), mut writer, .. } = self else { return Ok(()) };
        sorter.drain(|path, value| {
            pace(0)?;
            writer.write(output, writer.new.last_step(path)?.code, path, value)
        })
    }
}

impl Writer<'_> {
    #[inline]
    fn write(&mut self, output: &mut Output, code: SegmentCode, path: &[u8], value: &[u8]) -> Result<()> {
        if path <= self.previous.as_slice() {
            let cause = format!("two segments would be {}, whose key is unique", self.new.describe(path));
            let help = "correct the data, or define the key as (NAME,SEQ,M)";
            return Err(self.migration.refuse(&cause, &self.new.dbd.segment(code).span, help));
        }
        if self.new.part(path) != self.new.part(&self.previous) {
            output.install()?;
        }
        path.clone_into(&mut self.previous);
        output.push(self.new.tree_of(code, path), path, value)
    }
}
