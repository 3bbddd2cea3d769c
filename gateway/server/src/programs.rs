//! The listener for DL/I programs on the network. Each connection has a thread, since calls wait for locks.

use std::io;
use std::net::{IpAddr, Shutdown, SocketAddr, TcpStream};
use std::sync::Arc;
use std::time::Duration;

use espalier_client::host::{self, Challenge, Gate, Grant};
use espalier_engine::System;
use rustix::net::sockopt;
use tokio::net::TcpListener;
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::security::{Admission, Security};

const MAX_CONNECTIONS: usize = 1_000;
/// Accepting fails while the process is out of descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);
/// How long a connection may go on writing once the server stops.
const FAREWELL: Duration = Duration::from_secs(5);
/// A program whose machine has vanished loses its locks after about a minute.
const KEEPALIVE_IDLE: Duration = Duration::from_secs(30);
const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(4);

/// Serves programs until `stop`, and then waits for them to back out.
pub(crate) async fn listen(
    listener: TcpListener,
    system: System,
    security: Security,
    stop: CancellationToken,
) {
    let mut connections = JoinSet::new();
    while let Some(accepted) = stop.run_until_cancelled(listener.accept()).await {
        while connections.try_join_next().is_some() {}
        match accepted.and_then(|(stream, peer)| Ok((stream.into_std()?, peer))) {
            Ok((stream, peer)) if connections.len() >= MAX_CONNECTIONS => {
                tracing::warn!("refused a program at {peer}: {MAX_CONNECTIONS} are connected already");
                host::turn_away(
                    &stream,
                    &format!("the server has {MAX_CONNECTIONS} programs connected, which is its limit"),
                );
            }
            Ok((stream, peer)) => {
                drop(connections.spawn(attend(system.clone(), security.clone(), stream, peer, stop.clone())))
            }
            Err(error) => {
                tracing::warn!("cannot accept a program: {error}");
                tokio::time::sleep(ACCEPT_PAUSE).await;
            }
        }
    }
    drop(listener);
    while connections.join_next().await.is_some() {}
}

async fn attend(
    system: System,
    security: Security,
    stream: TcpStream,
    peer: SocketAddr,
    stop: CancellationToken,
) {
    let (sender, mut ended) = oneshot::channel();
    let started = stream.try_clone().and_then(|own| {
        let door = Door { security, peer: peer.ip() };
        std::thread::Builder::new()
            .name("program".to_owned())
            .spawn(move || sender.send(converse(&system, own, &door)))
    });
    if let Err(error) = started {
        return tracing::warn!("cannot serve a program at {peer}: {error}");
    }
    match stop.run_until_cancelled(&mut ended).await {
        Some(Ok(Err(error))) => {
            tracing::warn!("cut off a program at {peer}: {}", error.to_string().escape_debug())
        }
        Some(_) => {}
        None => {
            // A commit that is under way can still be acknowledged.
            stream.shutdown(Shutdown::Read).ok();
            if tokio::time::timeout(FAREWELL, ended).await.is_err() {
                stream.shutdown(Shutdown::Both).ok();
            }
        }
    }
}

fn converse(system: &System, stream: TcpStream, door: &Door) -> io::Result<()> {
    stream.set_nonblocking(false)?;
    sockopt::set_socket_keepalive(&stream, true)?;
    sockopt::set_tcp_keepidle(&stream, KEEPALIVE_IDLE)?;
    sockopt::set_tcp_keepintvl(&stream, KEEPALIVE_INTERVAL)?;
    let tls = door.security.tls().map(|acceptor| Arc::clone(acceptor.config()));
    host::serve_remote(system, stream, tls, door)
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
