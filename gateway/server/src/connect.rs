//! The listener for IMS Connect clients. Each connection is a task.
//!
//! [`request`] and [`reply`] are the formats, and [`wire`] moves them. A [`session`] knows who the client is,
//! and runs one [`exchange`] after another for it.

mod dialect;
mod exchange;
#[cfg(test)]
mod fuzz;
mod reply;
mod request;
mod roster;
mod session;
mod status;
mod timer;
mod wire;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use espalier_definitions::CodePage;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::Semaphore;
use tokio::time::timeout;

use crate::accept::{Blocking, FAREWELL, Guests, accept, keep_alive, see_out, tls_if_offered};
use crate::security::Admission;
use crate::services::Services;
use dialect::Ebcdic;
use roster::Roster;
use session::Session;
use wire::Wire;

const MAX_CONNECTIONS: usize = 10_000;
/// The memory for large requests that are still arriving, on all connections together.
const ARRIVING_BYTES: usize = 128 << 20;

/// The settings of the IMS Connect listener.
#[derive(Clone, Copy, Debug)]
pub struct ConnectSettings {
    /// How long a client may stall, and how long it waits for a reply unless its request says otherwise.
    pub timeout: Duration,
    /// The code page of clients that speak EBCDIC.
    pub ebcdic: CodePage,
}

impl Default for ConnectSettings {
    fn default() -> Self {
        Self { timeout: Duration::from_secs(30), ebcdic: CodePage::CP037 }
    }
}

/// What the connections share.
struct Port {
    services: Services,
    timeout: Duration,
    ebcdic: Ebcdic,
    roster: Roster,
    arriving: Semaphore,
    blocking: Blocking,
}

/// Serves clients until the server stops, and then lets those that have a reply coming take it.
pub(crate) async fn listen(listener: TcpListener, services: Services, settings: ConnectSettings) {
    let port = Arc::new(Port::new(services, settings));
    let guests = Guests { one: "an IMS Connect client", most: MAX_CONNECTIONS };
    let attend = |(stream, peer)| Arc::clone(&port).attend(stream, peer);
    let connections = accept(listener, guests, &port.services.stop, attend, drop).await;
    timeout(FAREWELL, see_out(connections)).await.ok();
}

impl Port {
    fn new(services: Services, settings: ConnectSettings) -> Port {
        Port {
            services,
            timeout: settings.timeout,
            ebcdic: Ebcdic::new(settings.ebcdic),
            roster: Roster::default(),
            arriving: Semaphore::new(ARRIVING_BYTES),
            blocking: Blocking::new(),
        }
    }

    async fn attend(self: Arc<Port>, stream: TcpStream, peer: SocketAddr) {
        match self.open(stream, peer).await {
            Ok(Some(session)) => session.run().await,
            Ok(None) => {}
            Err(error) => tracing::warn!("cut off an IMS Connect client at {peer}: {error}"),
        }
    }

    /// Waits until the client speaks, which shows whether it uses TLS. Where there are no accounts, it is on this
    /// machine and may take its time.
    async fn open(&self, stream: TcpStream, peer: SocketAddr) -> std::io::Result<Option<Session<'_>>> {
        let Services { security, stop, .. } = &self.services;
        stream.set_nodelay(true)?;
        keep_alive(&stream)?;
        let is_trusted = security.admit(peer.ip(), false) == Ok(Admission::Open);
        let opening = async {
            if is_trusted {
                stream.peek(&mut [0]).await?;
            }
            // A handshake takes more memory than an idle connection should keep.
            let begun = Box::pin(timeout(self.timeout, tls_if_offered(stream, security.tls()))).await;
            begun.map_err(|_| {
                std::io::Error::other(format!("it did not begin in {} s", self.timeout.as_secs()))
            })?
        };
        let Some((stream, encrypted)) = stop.run_until_cancelled(opening).await.transpose()? else {
            return Ok(None);
        };
        Ok(Some(Session::new(self, Wire::new(self, stream), peer, security.admit(peer.ip(), encrypted))))
    }
}
