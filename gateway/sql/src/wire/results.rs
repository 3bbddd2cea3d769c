//! Moves rows between a session and its client: as a result, or by COPY in either direction.

use std::pin::pin;

use bytes::{BufMut, BytesMut};
use datafusion::arrow::array::ArrayRef;
use pgwire::messages::copy::{CopyData, CopyDone, CopyInResponse, CopyOutResponse};
use pgwire::messages::extendedquery::PortalSuspended;
use pgwire::messages::response::EmptyQueryResponse;

use super::connection::Connection;
use super::frontend::{self, Message, format_of, violation};
use super::socket::MAX_MESSAGE_BYTES;
use crate::copy::{Reader, Writer};
use crate::error::{Error, Result, SqlState};
use crate::session::{Insertion, Reply, RowSet, Tag};
use crate::syntax::copy::{Layout, Options};
use crate::types::encode::{Format, put_field};

/// The last message of a reply.
pub(super) enum Ending {
    Empty,
    Complete(Tag),
    /// As many rows were sent as were asked for, and there may be more.
    Suspended,
}

impl Connection<'_> {
    /// Does all that a reply calls for, but for sending its last message.
    pub(super) async fn deliver(
        &mut self,
        reply: Reply,
        formats: &[Format],
        most_rows: u64,
    ) -> Result<Ending> {
        Ok(match reply {
            Reply::Empty => Ending::Empty,
            Reply::Done(tag) => Ending::Complete(tag),
            Reply::Rows(rows) => {
                let zone = self.session.values().zone;
                let put_row = |arrays: &[ArrayRef], row: usize, out: &mut BytesMut| {
                    out.put_u16(arrays.len() as u16);
                    arrays.iter().zip(rows.columns.iter()).enumerate().try_for_each(
                        |(index, (values, column))| {
                            put_field(values, row, (column.data_type, format_of(formats, index)), &zone, out)
                        },
                    )
                };
                let sent = self.send_rows(&rows, most_rows, b'D', put_row).await?;
                if sent == most_rows { Ending::Suspended } else { Ending::Complete(rows.tag(sent)) }
            }
            Reply::CopyOut(rows, options) => {
                Ending::Complete(Tag("COPY", Some(Box::pin(self.copy_out(&rows, &options)).await?)))
            }
            Reply::CopyIn(target) => {
                Ending::Complete(Tag("COPY", Some(Box::pin(self.copy_in(&target)).await?)))
            }
        })
    }

    pub(super) fn conclude(&mut self, ending: Ending) -> Result<()> {
        self.send_warnings()?;
        match ending {
            Ending::Empty => self.socket.output.put(EmptyQueryResponse::new()),
            Ending::Complete(tag) => self.socket.output.command_complete(tag),
            Ending::Suspended => self.socket.output.put(PortalSuspended::new()),
        }
    }

    /// Waits for the client to take the output, once there is a buffer full of it.
    pub(super) async fn make_room(&mut self) -> Result<()> {
        if self.socket.is_full() { self.interrupt.guard(pin!(self.socket.flush())).await } else { Ok(()) }
    }

    /// Sends up to `most` rows, each as a message of type `kind`, and counts them.
    async fn send_rows(
        &mut self,
        rows: &RowSet,
        most: u64,
        kind: u8,
        mut put_row: impl FnMut(&[ArrayRef], usize, &mut BytesMut) -> Result<()>,
    ) -> Result<u64> {
        let mut sent = 0;
        while let Some(batch) = self.session.next_rows(rows, most - sent).await? {
            for row in 0..batch.num_rows() {
                self.socket.output.frame(kind, |out| put_row(batch.columns(), row, out))?;
                if self.socket.is_full() {
                    self.make_room().await?;
                }
            }
            sent += batch.num_rows() as u64;
        }
        Ok(sent)
    }

    async fn copy_out(&mut self, rows: &RowSet, options: &Options) -> Result<u64> {
        let mut writer = Writer::new(options, &rows.columns, self.session.values().zone)?;
        let (format, formats) = copy_formats(options, rows.columns.len());
        self.socket.output.put(CopyOutResponse::new(format, formats.len() as i16, formats))?;
        // A header line is a message of its own. Drivers look for the binary signature in that of the first row.
        let mut header = writer.header();
        if options.layout != Layout::Binary && !header.is_empty() {
            self.socket.output.put(CopyData::new(header.split().freeze()))?;
        }
        let put_row = |arrays: &[ArrayRef], row: usize, out: &mut BytesMut| {
            out.extend_from_slice(&std::mem::take(&mut header));
            writer.put_row(arrays, row, out)
        };
        let sent = self.send_rows(rows, u64::MAX, b'd', put_row).await?;
        header.extend_from_slice(writer.trailer());
        if !header.is_empty() {
            self.socket.output.put(CopyData::new(header.freeze()))?;
        }
        self.socket.output.put(CopyDone::new()).map(|()| sent)
    }

    async fn copy_in(&mut self, target: &Insertion) -> Result<u64> {
        let mut reader = Reader::new(&target.options, &target.columns)?;
        let (format, formats) = copy_formats(&target.options, target.columns.len());
        self.socket.output.put(CopyInResponse::new(format, formats.len() as i16, formats))?;
        let (mut count, mut done) = (0, false);
        while !done {
            let (kind, body) = self.interrupt.guard(pin!(self.socket.read(MAX_MESSAGE_BYTES))).await?;
            match frontend::decode(kind, &body)? {
                Message::CopyData(data) => reader.push(data),
                Message::CopyDone => {
                    reader.finish();
                    done = true;
                }
                Message::CopyFail(cause) => {
                    return Err(Error::new(
                        SqlState::QUERY_CANCELED,
                        format!("COPY from stdin failed: {cause}"),
                    ));
                }
                // A client may send these before it knows that its statement is a COPY.
                Message::Flush | Message::Sync => {}
                _ => return Err(violation(format!("unexpected message type {kind} during COPY from stdin"))),
            }
            let inserted = self.insert_rows(target, &mut reader).await;
            count += inserted.map_err(|error| {
                error.with_context(format!("COPY {}, line {}", target.table, reader.line))
            })?;
        }
        Ok(count)
    }

    async fn insert_rows(&mut self, target: &Insertion, reader: &mut Reader<'_>) -> Result<u64> {
        let mut count = 0;
        while let Some(row) = reader.next_row()? {
            self.session.insert(target, row).await?;
            count += 1;
        }
        Ok(count)
    }
}

/// The format code of the whole, and of each column.
fn copy_formats(options: &Options, columns: usize) -> (i8, Vec<i16>) {
    let format = i8::from(options.layout == Layout::Binary);
    (format, vec![format.into(); columns])
}
