//! The open connections: for counting them, cancelling their statements, and shutting them down.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::sync::Arc;

use chrono::{DateTime, Utc};
use espalier_mapping::SqlType;
use parking_lot::Mutex;
use tokio::sync::Notify;

use crate::error::{Error, Result, SqlState};
use crate::session::{Interrupt, Reason};
use crate::sys::SystemView;

/// How many sockets may be open beyond the limit on sessions, to sign on or to cancel a statement.
const SPARE_SOCKETS: usize = 200;

pub(crate) struct Registry {
    max_sessions: usize,
    state: Mutex<State>,
    left: Notify,
}

#[derive(Default)]
struct State {
    connections: HashMap<i32, Entry>,
    sessions: usize,
    last_id: i32,
    closed: bool,
}

struct Entry {
    /// What a cancel request must know.
    secret: i32,
    interrupt: Arc<Interrupt>,
    peer: SocketAddr,
    connected: DateTime<Utc>,
    /// The account and the database, once the client has signed on.
    session: Option<[String; 2]>,
}

/// A connection's place in the registry, which it leaves when this is dropped.
pub(super) struct Ticket {
    registry: Arc<Registry>,
    pub(super) id: i32,
    pub(super) secret: i32,
    pub(super) interrupt: Arc<Interrupt>,
}

impl Registry {
    pub(crate) fn new(max_sessions: usize) -> Self {
        Self { max_sessions, state: Mutex::default(), left: Notify::new() }
    }

    fn too_many(&self) -> Error {
        Error::new(SqlState::TOO_MANY_CONNECTIONS, "sorry, too many clients already").with_hint(format!(
            "The limit is {}. `espalier serve --max-connections` sets it.",
            self.max_sessions
        ))
    }

    pub(super) fn enter(self: &Arc<Self>, peer: SocketAddr) -> Result<Ticket> {
        let mut secret = [0; 4];
        getrandom::getrandom(&mut secret).map_err(Error::internal)?;
        let mut state = self.state.lock();
        if state.closed {
            return Err(Error::new(SqlState::ADMIN_SHUTDOWN, "the server is shutting down"));
        }
        if state.connections.len() >= self.max_sessions.saturating_add(SPARE_SOCKETS) {
            return Err(self.too_many());
        }
        let mut ids = (state.last_id..i32::MAX).chain(0..i32::MAX).map(|before| before + 1);
        let id = ids.find(|id| !state.connections.contains_key(id)).ok_or_else(|| self.too_many())?;
        let (secret, interrupt) = (i32::from_be_bytes(secret), Arc::<Interrupt>::default());
        state.connections.insert(
            id,
            Entry { secret, interrupt: interrupt.clone(), peer, connected: Utc::now(), session: None },
        );
        state.last_id = id;
        Ok(Ticket { registry: self.clone(), id, secret, interrupt })
    }

    pub(super) fn cancel(&self, id: i32, secret: i32) {
        if let Some(entry) = self.state.lock().connections.get(&id).filter(|entry| entry.secret == secret) {
            entry.interrupt.raise(Reason::Cancel);
        }
    }

    /// Ends every connection, and waits until they are gone.
    pub(crate) async fn shut_down(&self) {
        loop {
            let left = self.left.notified();
            {
                let mut state = self.state.lock();
                if !std::mem::replace(&mut state.closed, true) {
                    state.connections.values().for_each(|entry| entry.interrupt.raise(Reason::Shutdown));
                }
                if state.connections.is_empty() {
                    return;
                }
            }
            left.await;
        }
    }

    /// `sys.sessions`.
    pub(crate) fn view(self: Arc<Self>) -> SystemView {
        let text = SqlType::Varchar(usize::MAX);
        let columns = [
            ("pid", SqlType::Integer),
            ("account", text.clone()),
            ("database", text.clone()),
            ("client", text),
            ("connected_utc", SqlType::Timestamp),
        ];
        SystemView::new("sessions", &columns, move || {
            let row = |(id, entry): (&i32, &Entry)| {
                let [account, database] = entry.session.clone()?;
                let connected = entry.connected.naive_utc().to_string();
                Some(
                    [id.to_string(), account, database, entry.peer.to_string(), connected].map(Some).to_vec(),
                )
            };
            Ok(self.state.lock().connections.iter().filter_map(row).collect())
        })
    }
}

impl Ticket {
    /// Counts the connection as a session, if there is room for one more.
    pub(super) fn start_session(&self, account: &str, database: &str) -> Result<()> {
        let mut state = self.registry.state.lock();
        if state.sessions >= self.registry.max_sessions {
            return Err(self.registry.too_many());
        }
        state.sessions += 1;
        state
            .connections
            .entry(self.id)
            .and_modify(|entry| entry.session = Some([account, database].map(str::to_owned)));
        Ok(())
    }
}

impl Drop for Ticket {
    fn drop(&mut self) {
        let mut state = self.registry.state.lock();
        let was_session = state.connections.remove(&self.id).is_some_and(|entry| entry.session.is_some());
        state.sessions -= usize::from(was_session);
        self.registry.left.notify_waiters();
    }
}
