//! The listener for DL/I programs on the network. Each connection has a thread, since calls wait for locks.

use std::io;
use std::net::{IpAddr, SocketAddr, TcpStream};
use std::sync::Arc;

use espalier_client::internal::host::{self, Challenge, Gate, Grant};
use tokio::net::TcpListener;

use crate::accept::{Guests, accept, keep_alive, on_thread, see_out};
use crate::security::{Admission, Security};
use crate::services::Services;

const MAX_CONNECTIONS: usize = 1_000;

/// Serves programs until the server stops, and then waits for them to back out.
pub(crate) async fn listen(listener: TcpListener, services: Services) {
    let guests = Guests { one: "a program", most: MAX_CONNECTIONS };
    let attend = |(stream, peer)| attend(services.clone(), stream, peer);
    see_out(accept(listener, guests, &services.stop, attend, |(stream, _)| turn_away(stream)).await).await;
}

fn turn_away(stream: tokio::net::TcpStream) {
    let reason = format!("the server has {MAX_CONNECTIONS} programs connected, which is its limit");
    if let Ok(stream) = stream.into_std() {
        host::turn_away(&stream, &reason);
    }
}

async fn attend(services: Services, stream: tokio::net::TcpStream, peer: SocketAddr) {
    let (thread, stop) = (std::thread::Builder::new().name("program".to_owned()), services.stop.clone());
    let converse = move |stream| converse(&services, stream, peer.ip());
    if let Err(error) = async { on_thread(thread, stream.into_std()?, &stop, converse).await }.await {
        tracing::warn!("cut off a program at {peer}: {}", error.to_string().escape_debug());
    }
}

fn converse(services: &Services, stream: TcpStream, peer: IpAddr) -> io::Result<()> {
    keep_alive(&stream)?;
    let tls = services.security.tls().map(|acceptor| Arc::clone(acceptor.config()));
    host::serve_remote(&services.control, stream, tls, &Door { security: services.security.clone(), peer })
}

/// The system's accounts, as one peer meets them.
struct Door {
    security: Security,
    peer: IpAddr,
}

impl Gate for Door {
    fn admit(&self, encrypted: bool) -> Result<bool, String> {
        let admission = self.security.admit(self.peer, encrypted).map_err(|refusal| refusal.to_string())?;
        Ok(!matches!(admission, Admission::Open))
    }

    fn challenge(&self, user: &str, message: &[u8]) -> Result<(String, Challenge), String> {
        let (challenge, first) =
            self.security.challenge(user, message).map_err(|refusal| refusal.to_string())?;
        let finish = move |proof: &[u8]| {
            let (account, last) = challenge.finish(proof).map_err(|refusal| refusal.to_string())?;
            Ok((last, Box::new(move |psb| account.may_use(psb)) as Grant))
        };
        Ok((first, Box::new(finish)))
    }
}
