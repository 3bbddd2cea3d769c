//! The listener for terminals: TN3270, TN3270E and plain Telnet. Each connection is a task.
//!
//! [`telnet`] is the format, and [`wire`] moves it. [`negotiation`] finds out what the terminal is. A [`station`]
//! then ties it to the queues, and is worked as a [`screen`] or in [`line`] mode.

#[cfg(test)]
mod fuzz;
mod line;
mod negotiation;
mod screen;
mod station;
mod telnet;
mod wire;

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use espalier_definitions::CodePage;
use tokio::net::{TcpListener, TcpStream};
use tokio::time::timeout;

use crate::accept::{Blocking, FAREWELL, Guests, Stream, accept, keep_alive, see_out, tls_if_offered};
use crate::services::Services;
use station::Station;
use wire::Wire;

const MAX_CONNECTIONS: usize = 10_000;
/// In Telnet the server speaks first, and in TLS the client does. This is how long a client has to start TLS, if
/// it is free not to, and if it is not.
const OPTIONAL_TLS: Duration = Duration::from_millis(500);
const REQUIRED_TLS: Duration = Duration::from_secs(5);

/// The settings of the listener for terminals.
#[derive(Clone, Copy, Debug)]
pub struct Tn3270Settings {
    /// How long a terminal may stall. It has ten times as long to sign on.
    pub timeout: Duration,
    /// The code page of every 3270, whatever it says of itself.
    pub code_page: Option<CodePage>,
}

impl Default for Tn3270Settings {
    fn default() -> Self {
        Self { timeout: Duration::from_secs(30), code_page: None }
    }
}

/// What the connections share.
struct Port {
    services: Services,
    settings: Tn3270Settings,
    blocking: Blocking,
}

/// The other end of a connection.
#[derive(Clone, Copy)]
struct Peer {
    address: SocketAddr,
    is_encrypted: bool,
}

/// Serves terminals until the server stops.
pub(crate) async fn listen(listener: TcpListener, services: Services, settings: Tn3270Settings) {
    let port = Arc::new(Port { services, settings, blocking: Blocking::new() });
    let guests = Guests { one: "a terminal", most: MAX_CONNECTIONS };
    let attend = |(stream, address)| Arc::clone(&port).attend(stream, address);
    let connections = accept(listener, guests, &port.services.stop, attend, drop).await;
    timeout(FAREWELL, see_out(connections)).await.ok();
}

impl Port {
    async fn attend(self: Arc<Port>, stream: TcpStream, address: SocketAddr) {
        match self.converse(Box::pin(self.open(stream, address))).await {
            Err(error) if !wire::is_hang_up(&error) => {
                tracing::warn!("cut off a terminal at {address}: {error}")
            }
            _ => {}
        }
    }

    async fn converse(
        &self,
        connecting: impl Future<Output = Result<(Box<dyn Stream>, Peer)>>,
    ) -> Result<()> {
        let opening = async {
            let (stream, peer) = connecting.await?;
            let mut wire = Wire::new(stream, self.settings.timeout);
            let settled = negotiation::negotiate(self, peer, &mut wire).await?;
            anyhow::Ok((wire, peer, settled))
        };
        // A handshake takes more memory than an idle connection should keep.
        let opening = Box::pin(timeout(self.settings.timeout + negotiation::SILENCE, opening));
        let Some(opened) = self.services.stop.run_until_cancelled(opening).await else { return Ok(()) };
        let (wire, peer, (client, model)) =
            opened.map_err(|_| anyhow!("it stalled while it was being set up"))??;
        let mut station = Station::new(self, peer, wire, client);
        let ended = match model {
            Some(model) => screen::run(&mut station, model).await,
            None => line::run(&mut station).await,
        };
        station.close().await;
        ended
    }

    async fn open(&self, stream: TcpStream, address: SocketAddr) -> Result<(Box<dyn Stream>, Peer)> {
        stream.set_nodelay(true)?;
        keep_alive(&stream)?;
        let security = &self.services.security;
        let wait = if security.admit(address.ip(), false).is_ok() { OPTIONAL_TLS } else { REQUIRED_TLS };
        let speaks_first = security.tls().is_some() && timeout(wait, stream.peek(&mut [0])).await.is_ok();
        let (stream, is_encrypted): (Box<dyn Stream>, bool) = if speaks_first {
            tls_if_offered(stream, security.tls()).await?
        } else {
            (Box::new(stream), false)
        };
        Ok((stream, Peer { address, is_encrypted }))
    }

    /// Whether this peer may be served, as the accounts stand now.
    fn admit(&self, peer: Peer) -> Result<()> {
        let admission = self.services.security.admit(peer.address.ip(), peer.is_encrypted);
        admission.map(drop).map_err(|refusal| anyhow!("{refusal}"))
    }
}
