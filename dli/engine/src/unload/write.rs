//! Unloading a database to an HD unload.

use std::io::{self, BufWriter, Write};

use espalier_definitions::Name;

use super::{Loaded, UnloadWriter};
use crate::error::{Error, Result};
use crate::system::System;

const BUFFER_BYTES: usize = 1 << 20;
/// How many segments go between two reports of progress.
const PROGRESS_STEP: u64 = 8192;

impl System {
    /// Writes `dbd`, as of the newest durable commit, to an HD unload. `progress` hears how many segments are done,
    /// and how many there are, and ends the unload if it fails.
    pub fn unload(
        &self,
        dbd: Name,
        output: impl Write,
        mut progress: impl FnMut(u64, u64) -> io::Result<()>,
    ) -> Result<Loaded> {
        self.dbd(dbd.as_str())?;
        let (databases, view) = self.snapshot();
        let database = databases.get(dbd)?;
        let trees = (0..database.parts()).flat_map(|part| database.trees_in(part));
        let total =
            trees.map(|tree| view.estimate(*tree, &[], None)).sum::<espalier_storage::Result<u64>>()?;
        let failed = Error::io("write the unload");
        let mut writer = UnloadWriter::new(BufWriter::with_capacity(BUFFER_BYTES, output), database.dbd())
            .map_err(&failed)?;
        let (mut cursor, mut done) = (database.cursor_with_deleted(&view)?, 0);
        cursor.seek(&[])?;
        while cursor.is_valid() {
            let step = database.last_step(cursor.path())?;
            let terminal = if database.dbd().terminal_key.is_some() { &cursor.path()[step.key] } else { &[] };
            writer.record(step.code, cursor.deleted().byte(), terminal, cursor.segment()).map_err(&failed)?;
            done += 1;
            if done % PROGRESS_STEP == 0 {
                progress(done, total).map_err(&failed)?;
            }
            cursor.next()?;
        }
        Ok(Loaded::of(database.dbd(), &writer.finish().map_err(&failed)?.1))
    }
}
