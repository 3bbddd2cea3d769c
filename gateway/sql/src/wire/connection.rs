//! The loop over a signed-on client's messages, and the simple query protocol.

use std::pin::pin;
use std::sync::Arc;

use bytes::BytesMut;
use pgwire::messages::response::{ReadyForQuery, TransactionStatus};
use pgwire::messages::startup::ParameterStatus;

use super::frontend::{self, Message, violation};
use super::socket::{MAX_MESSAGE_BYTES, Socket};
use crate::error::{Error, Result, SqlState};
use crate::session::{Block, Interrupt, Reply, Session, Values};
use crate::syntax::script;
use crate::types::encode::Format;

pub(super) struct Connection<'a> {
    pub(super) socket: &'a mut Socket,
    pub(super) session: Session,
    pub(super) interrupt: &'a Interrupt,
    /// The settings as the client last heard of them.
    reported: Option<Arc<Values>>,
    /// Whether the extended protocol has met an error, and passes over messages until the next Sync.
    skipping: bool,
}

/// Whether an error leaves the connection with no way to go on.
fn is_fatal(error: &Error) -> bool {
    [SqlState::CONNECTION_FAILURE, SqlState::CONNECTION_EXCEPTION, SqlState::ADMIN_SHUTDOWN]
        .contains(&error.state)
}

impl<'a> Connection<'a> {
    pub(super) fn new(socket: &'a mut Socket, session: Session, interrupt: &'a Interrupt) -> Self {
        Self { socket, session, interrupt, reported: None, skipping: false }
    }

    /// Serves the client until it says goodbye, or until a fatal error. Open work is rolled back.
    pub(super) async fn run(mut self) -> Result<()> {
        self.ready_for_query()?;
        loop {
            let (kind, body) = self.next_message().await?;
            if kind == b'X' {
                return Ok(());
            } else if !frontend::KINDS.contains(&kind) {
                return Err(violation(format!("invalid frontend message type {kind}")));
            } else if self.skipping && kind != b'S' {
                continue;
            }
            // These three end an exchange. The others leave that to a later Sync.
            let concludes = matches!(kind, b'Q' | b'S' | b'F');
            self.skipping = false;
            if let Err(error) = self.handle(kind, &body).await {
                self.report(error)?;
                self.skipping = !concludes;
            }
            if concludes {
                self.ready_for_query()?;
            }
        }
    }

    /// Sends what is owed, and waits for a message. A cancellation has nothing to act on meanwhile.
    async fn next_message(&mut self) -> Result<(u8, BytesMut)> {
        let idle_limit = self.session.idle_limit();
        loop {
            let socket = &mut *self.socket;
            let next = async {
                if socket.is_due() {
                    socket.flush().await?;
                }
                socket.read(MAX_MESSAGE_BYTES).await
            };
            let next = pin!(next);
            let next = self.interrupt.guard(next);
            let next = match &idle_limit {
                Some((limit, error)) => {
                    tokio::time::timeout(*limit, next).await.map_err(|_| error.clone())?
                }
                None => next.await,
            };
            match next {
                Err(error) if error.state == SqlState::QUERY_CANCELED => self.interrupt.clear(),
                next => return next,
            }
        }
    }

    async fn handle(&mut self, kind: u8, body: &[u8]) -> Result<()> {
        match frontend::decode(kind, body)? {
            Message::Query(text) => self.simple_query(text).await,
            Message::Parse { name, text, types } => self.parse(name, text, types).await,
            Message::Bind(bind) => self.bind(bind).await,
            Message::Describe(subject) => self.describe(subject).await,
            Message::Execute { portal, most_rows } => self.execute(portal, most_rows).await,
            Message::Close(subject) => self.close(subject),
            Message::Sync => self.session.end_implicit().await,
            Message::Flush => {
                self.socket.send_soon();
                Ok(())
            }
            Message::FunctionCall => Err(Error::unsupported("the function call protocol")),
            // A client sends on for a while after its COPY has failed.
            Message::CopyData(_) | Message::CopyDone | Message::CopyFail(_) | Message::Terminate => Ok(()),
        }
    }

    async fn simple_query(&mut self, text: &str) -> Result<()> {
        if let Some(bound) = self.session.recognise(text) {
            let _timer = self.session.start_timer();
            let reply = self.session.run_bound(&bound).await?;
            return self.answer(reply, true).await;
        }
        let pieces = script::split(text)?;
        if pieces.is_empty() {
            return self.answer(Reply::Empty, true).await;
        }
        for (index, piece) in pieces.iter().enumerate() {
            let _timer = self.session.start_timer();
            let reply = self.session.run_text(piece.text).await.map_err(|error| piece.locate(error))?;
            self.answer(reply, index + 1 == pieces.len()).await?;
            self.make_room().await?;
        }
        Ok(())
    }

    /// Sends the reply to one statement of a simple query. The last one's tag waits for the commit.
    async fn answer(&mut self, reply: Reply, last: bool) -> Result<()> {
        let formats =
            if matches!(&reply, Reply::Rows(rows) if rows.binary) { &[Format::Binary][..] } else { &[] };
        if let Reply::Rows(rows) = &reply {
            self.socket.output.row_description(&rows.columns, formats)?;
        }
        let ending = self.deliver(reply, formats, u64::MAX).await?;
        if last {
            self.session.end_implicit().await?;
        }
        self.conclude(ending)
    }

    fn report(&mut self, error: Error) -> Result<()> {
        let error = self.session.fail(error);
        if is_fatal(&error) {
            return Err(error);
        }
        if [SqlState::INTERNAL_ERROR, SqlState::DATA_CORRUPTED, SqlState::IO_ERROR].contains(&error.state) {
            tracing::error!(error = error.message, "a SQL statement failed");
        }
        self.send_warnings()?;
        self.socket.output.error("ERROR", &error)
    }

    pub(super) fn send_warnings(&mut self) -> Result<()> {
        self.session.take_notices().iter().try_for_each(|warning| self.socket.output.warning(warning))
    }

    fn ready_for_query(&mut self) -> Result<()> {
        let values = self.session.values();
        if !self.reported.as_ref().is_some_and(|reported| Arc::ptr_eq(reported, values)) {
            for (name, value) in values.reported(self.reported.as_deref()) {
                self.socket.output.put(ParameterStatus::new(name.to_owned(), value.to_owned()))?;
            }
            self.reported = Some(values.clone());
        }
        self.socket.send_soon();
        self.socket.output.put(ReadyForQuery::new(match self.session.block() {
            None | Some(Block::Implicit) => TransactionStatus::Idle,
            Some(Block::Explicit) => TransactionStatus::Transaction,
            Some(Block::Failed) => TransactionStatus::Error,
        }))
    }
}
