//! Unloading a database to an HD unload.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use espalier_definitions::dbd::Segment;
use espalier_definitions::{Dbd, Name, SegmentCode};

use super::{Loaded, UnloadWriter};
use crate::database::{Database, Databases};
use crate::error::{Error, Result};
use crate::system::System;

const BUFFER_BYTES: usize = 1 << 20;
/// How many segments go between two reports of progress.
const PROGRESS_STEP: u64 = 8192;

impl System {
    /// Writes `dbd`, as of the newest durable commit, to an HD unload; with an index, those that share its database.
    /// `progress` hears how many segments are done, and how many there are, and ends the unload if it fails.
    pub fn unload(
        &self,
        dbd: Name,
        output: impl Write,
        mut progress: impl FnMut(u64, u64) -> io::Result<()>,
    ) -> Result<Loaded> {
        self.dbd(dbd.as_str())?;
        let (databases, view) = self.snapshot();
        let sharers = sharers(&databases, dbd)?;
        let whole = described_as_one(&sharers);
        let total = sharers.iter().map(|one| one.segment_count(&view)).sum::<Result<u64>>()?;
        let failed = Error::io("write the unload");
        let mut writer =
            UnloadWriter::new(BufWriter::with_capacity(BUFFER_BYTES, output), &whole).map_err(&failed)?;
        let (mut cursors, mut done) = (Vec::new(), 0);
        for (place, database) in sharers.iter().enumerate() {
            let mut cursor = database.cursor_with_deleted(&view)?;
            cursor.seek(&[])?;
            cursors.push((cursor, database, &whole.segments[place..]));
        }
        // The keys of each index start with a constant of its own, so they do not interleave with another's.
        cursors.sort_by(|one, other| one.0.path().cmp(other.0.path()));
        for (mut cursor, database, types) in cursors {
            while cursor.is_valid() {
                let step = database.last_step(cursor.path())?;
                let code = types[step.code.index()].code;
                let terminal = if whole.terminal_key.is_some() { &cursor.path()[step.key] } else { &[] };
                writer.record(code, cursor.deleted().byte(), terminal, cursor.segment()).map_err(&failed)?;
                done += 1;
                if done % PROGRESS_STEP == 0 {
                    progress(done, total).map_err(&failed)?;
                }
                cursor.next()?;
            }
        }
        Ok(Loaded::of(&whole, &writer.finish().map_err(&failed)?.1))
    }
}

/// The database, or the indexes that share its data set in the order of their DBD.
fn sharers(databases: &Databases, dbd: Name) -> Result<Vec<&Arc<Database>>> {
    let named = databases.get(dbd)?;
    let others = named.dbd().shared_with.iter().map(|other| databases.get(*other));
    let mut sharers = others.chain([Ok(named)]).collect::<Result<Vec<_>>>()?;
    sharers.sort_by_key(|sharer| sharer.dbd().segments[0].span.line());
    Ok(sharers)
}

/// The DBD as it was written: each index that shares it is one more type of root.
fn described_as_one(sharers: &[&Arc<Database>]) -> Dbd {
    let segments = sharers.iter().flat_map(|sharer| &sharer.dbd().segments);
    let codes = (1..=u8::MAX).filter_map(SegmentCode::new);
    let segments = segments.zip(codes).map(|(segment, code)| Segment { code, ..segment.clone() });
    Dbd { segments: segments.collect(), ..Dbd::clone(sharers[0].dbd()) }
}
