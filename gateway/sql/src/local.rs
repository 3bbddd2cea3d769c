//! A session within this process, for the command line. Values come as PostgreSQL's text.

use bytes::BytesMut;

use crate::error::{Error, Result};
use crate::session::{Reason, Reply, RowSet, Session, Tag};
use crate::syntax::script;
use crate::sys::TextRow;
use crate::types::column::Column;
use crate::types::encode::put_text;

/// Takes the results of statements as they come.
pub trait Receiver: Send {
    /// A statement has rows with these columns.
    fn columns(&mut self, columns: &[Column]) -> Result<()>;
    /// One of its rows.
    fn row(&mut self, row: TextRow) -> Result<()>;
    /// A statement has ended, with a tag such as `UPDATE 3`.
    fn complete(&mut self, tag: &str, warnings: Vec<Error>) -> Result<()>;
}

/// An administrator's session. Dropping it rolls back what is open. It needs a multi-threaded runtime.
pub struct LocalSession(pub(crate) Session);

impl LocalSession {
    /// Runs statements as the simple query protocol does: as one transaction, unless they say otherwise.
    pub async fn run(&mut self, text: &str, receiver: &mut dyn Receiver) -> Result<()> {
        self.run_script(text, receiver).await.map_err(|error| self.0.fail(error))
    }

    /// A function that cancels the running statement, from any thread.
    pub fn canceller(&self) -> impl Fn() + Send + use<> {
        let interrupt = self.0.interrupt.clone();
        move || interrupt.raise(Reason::Cancel)
    }

    /// Whether a BEGIN has not been ended.
    pub fn in_transaction(&self) -> bool {
        self.0.block().is_some()
    }

    async fn run_script(&mut self, text: &str, receiver: &mut dyn Receiver) -> Result<()> {
        let pieces = script::split(text)?;
        for (index, piece) in pieces.iter().enumerate() {
            let _timer = self.0.start_timer();
            let tag = match self.0.run_text(piece.text).await.map_err(|error| piece.locate(error))? {
                Reply::Empty => Tag("", None),
                Reply::Done(tag) => tag,
                Reply::Rows(rows) => self.pass_on(&rows, receiver).await?,
                Reply::CopyOut(..) | Reply::CopyIn(_) => {
                    return Err(Error::unsupported("COPY without a client")
                        .with_hint("Use `espalier load` or `espalier unload`."));
                }
            };
            if index + 1 == pieces.len() {
                self.0.end_implicit().await?;
            }
            receiver.complete(&tag.to_string(), self.0.take_notices())?;
        }
        Ok(())
    }

    async fn pass_on(&mut self, rows: &RowSet, receiver: &mut dyn Receiver) -> Result<Tag> {
        receiver.columns(&rows.columns)?;
        let (zone, mut text, mut count) = (self.0.values().zone, BytesMut::new(), 0);
        while let Some(batch) = self.0.next_rows(rows, u64::MAX).await? {
            for row in 0..batch.num_rows() {
                let values = batch.columns().iter().map(|values| {
                    text.clear();
                    Ok(put_text(values, row, &zone, &mut text)?
                        .then(|| String::from_utf8_lossy(&text).into_owned()))
                });
                receiver.row(values.collect::<Result<_>>()?)?;
                count += 1;
            }
        }
        Ok(rows.tag(count))
    }
}
