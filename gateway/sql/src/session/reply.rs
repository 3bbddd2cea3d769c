//! What a statement gives back.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, StringArray};
use datafusion::physical_plan::spill::get_record_batch_memory_size;
use tokio::sync::Mutex;

use super::holdings::Holding;
use super::statement::{Columns, Plan};
use crate::error::{Error, Result, SqlState};
use crate::query::{Rows, Warnings};
use crate::syntax::copy::Options;
use crate::types::column::Column;
use crate::types::oid::Type;

pub(crate) enum Reply {
    /// The statement was empty.
    Empty,
    Done(Tag),
    Rows(RowSet),
    /// Rows for the client in one of COPY's formats.
    CopyOut(RowSet, Box<Options>),
    /// The session waits for the rows of a COPY.
    CopyIn(Box<Insertion>),
}

/// What a finished statement did, such as `UPDATE 3`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Tag(pub(crate) &'static str, pub(crate) Option<u64>);

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.0)?;
        self.1.map_or(Ok(()), |count| write!(f, " {count}"))
    }
}

/// A warning for the client, in the form of an error.
pub(crate) type Notice = Error;

/// The target of a COPY from the client.
pub(crate) struct Insertion {
    pub(crate) table: String,
    pub(crate) columns: Vec<Column>,
    pub(crate) options: Options,
    pub(super) plan: Plan,
}

/// The rows of a result as they are computed. A cursor and each FETCH from it share them.
#[derive(Default)]
struct Stream {
    /// Rows that are computed and not yet taken.
    ready: Option<RecordBatch>,
    rest: Option<Rows>,
    warnings: Option<Warnings>,
    taken: u64,
    /// Whether a statement failed while it read, so that rows may have been lost.
    broken: bool,
    /// For a cursor, the memory of the rows that are ready.
    holding: Option<Holding>,
}

impl Stream {
    fn count_ready(&self) -> Result<()> {
        let bytes = || self.ready.as_ref().map_or(0, get_record_batch_memory_size);
        self.holding.as_ref().map_or(Ok(()), |holding| holding.resize(bytes()))
    }
}

/// A result, or the part of one that a FETCH asks for.
#[derive(Clone)]
pub(crate) struct RowSet {
    pub(crate) columns: Columns,
    /// Whether a BINARY cursor gives these rows.
    pub(crate) binary: bool,
    /// The tag. Its count is that of the rows sent, unless the statement `changed` rows.
    verb: &'static str,
    changed: Option<u64>,
    stream: Arc<Mutex<Stream>>,
    /// The number of the last row of the stream that belongs to this set.
    last: u64,
}

impl RowSet {
    fn new(columns: Columns, Tag(verb, changed): Tag, stream: Stream) -> Self {
        Self { columns, binary: false, verb, changed, stream: Arc::new(Mutex::new(stream)), last: u64::MAX }
    }

    pub(super) fn streaming(columns: Columns, tag: Tag, rows: Rows, warnings: Warnings) -> Self {
        Self::new(columns, tag, Stream { rest: Some(rows), warnings: Some(warnings), ..Stream::default() })
    }

    pub(super) fn whole(columns: Columns, verb: &'static str, batch: RecordBatch) -> Self {
        Self::new(columns, Tag(verb, None), Stream { ready: Some(batch), ..Stream::default() })
    }

    /// The result of a SHOW.
    pub(super) fn shown(columns: Columns, rows: &[&[String]]) -> Result<Self> {
        let texts = |index: usize| {
            Arc::new(StringArray::from_iter_values(rows.iter().map(|row| &row[index]))) as ArrayRef
        };
        let arrays = columns.iter().enumerate().map(|(index, column)| (&column.name, texts(index)));
        let batch = RecordBatch::try_from_iter(arrays).map_err(Error::internal)?;
        Ok(Self::whole(columns, "SHOW", batch))
    }

    /// The tag, given how many rows were sent.
    pub(crate) fn tag(&self, sent: u64) -> Tag {
        Tag(self.verb, (!matches!(self.verb, "SHOW" | "EXPLAIN")).then(|| self.changed.unwrap_or(sent)))
    }

    /// Stops the query, and makes any further reading an error.
    pub(super) fn abandon(&self) {
        // Only the session's own task takes the lock, and it is here.
        if let Ok(mut stream) = self.stream.try_lock() {
            *stream = Stream { broken: true, ..Stream::default() };
        }
    }

    /// Has the rows that wait to be taken count towards a session's memory.
    pub(super) fn count_in(&self, session: &Holding) -> Result<()> {
        let mut stream = self.stream.try_lock().map_err(Error::internal)?;
        stream.holding = Some(session.another(0)?);
        stream.count_ready()
    }

    /// How many rows have been taken from the stream.
    pub(super) async fn position(&self) -> u64 {
        self.stream.lock().await.taken
    }

    /// The rows of this set up to the one of number `last`, under another tag.
    pub(super) fn up_to(&self, last: u64, verb: &'static str) -> Self {
        Self { last, verb, changed: None, ..self.clone() }
    }

    /// The next rows: at least one and no more than `most`, or none at the end. The statement's warnings
    /// come with the end of its stream.
    pub(super) async fn next(&self, most: u64, notices: &mut Vec<Notice>) -> Result<Option<RecordBatch>> {
        let mut stream = self.stream.lock().await;
        if stream.broken {
            let message = "the cursor cannot be read after an error in reading it";
            return Err(Error::new(SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE, message));
        }
        let wanted = usize::try_from(most.min(self.last.saturating_sub(stream.taken))).unwrap_or(usize::MAX);
        if wanted == 0 {
            return Ok(None);
        }
        let batch = loop {
            match (stream.ready.take().filter(|batch| batch.num_rows() > 0), &mut stream.rest) {
                (Some(batch), _) => break batch,
                (None, Some(rest)) => match rest.next().await? {
                    Some(batch) => stream.ready = Some(batch),
                    None => stream.rest = None,
                },
                (None, None) => {
                    notices.extend(stream.warnings.take().into_iter().flat_map(|warnings| warnings.take()));
                    return Ok(None);
                }
            }
        };
        stream.taken += batch.num_rows().min(wanted) as u64;
        if batch.num_rows() <= wanted {
            return stream.count_ready().map(|()| Some(batch));
        }
        stream.ready = Some(batch.slice(wanted, batch.num_rows() - wanted));
        stream.count_ready().map(|()| Some(batch.slice(0, wanted)))
    }
}

impl Reply {
    /// Makes the rows have the types that the client was told, or fails if they cannot.
    pub(crate) fn conform(&mut self, described: Option<Columns>) -> Result<()> {
        let (Self::Rows(rows), Some(described)) = (self, described) else { return Ok(()) };
        let alike = |(told, found): (&Column, &Column)| {
            let texts =
                told.base().is_text() && found.base().is_text() && told.is_array() == found.is_array();
            told.data_type == found.data_type
                || texts
                || (told.data_type == Type::NUMERIC && found.data_type.is_integer())
        };
        if described.len() != rows.columns.len() || !described.iter().zip(rows.columns.iter()).all(alike) {
            return Err(Error::changed_result());
        }
        rows.columns = described;
        Ok(())
    }
}
