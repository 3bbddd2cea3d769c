//! What every listener does alike: accepting connections up to a limit, setting them up, and giving a thread to
//! one that blocks.

use std::io;
use std::net::SocketAddr;
use std::os::fd::AsFd;
use std::time::Duration;

use rustix::net::{Shutdown, shutdown, sockopt};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{Semaphore, oneshot};
use tokio::task::JoinSet;
use tokio_rustls::TlsAcceptor;
use tokio_util::sync::CancellationToken;

/// Accepting fails while the process is out of descriptors.
const PAUSE: Duration = Duration::from_millis(100);
/// How long a connection may go on writing once the server stops.
pub(crate) const FAREWELL: Duration = Duration::from_secs(5);
/// A peer whose machine has vanished is noticed after about a minute.
const KEEPALIVE_IDLE: Duration = Duration::from_secs(30);
const KEEPALIVE_INTERVAL: Duration = Duration::from_secs(4);
/// The most passwords, commands and edit routines that one listener has at work at once.
const MAX_BLOCKING: usize = 16;
/// The first byte of a TLS handshake.
const TLS_HANDSHAKE: u8 = 0x16;

/// A connection, with or without TLS.
pub(crate) trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<S: AsyncRead + AsyncWrite + Unpin + Send> Stream for S {}

/// A bound socket.
pub(crate) trait Listener {
    type Connection;

    fn next(&self) -> impl Future<Output = io::Result<Self::Connection>> + Send;
}

impl Listener for TcpListener {
    type Connection = (TcpStream, SocketAddr);

    fn next(&self) -> impl Future<Output = io::Result<Self::Connection>> + Send {
        self.accept()
    }
}

/// Whom a listener serves, and how many at once.
pub(crate) struct Guests {
    /// For the log, such as "a program".
    pub(crate) one: &'static str,
    pub(crate) most: usize,
}

/// Runs `attend` as a task for each connection, or gives it to `turn_away` past the limit. At `stop` it closes the
/// listener and returns the tasks that still run; dropping them ends them.
pub(crate) async fn accept<L: Listener, F: Future<Output = ()> + Send + 'static>(
    listener: L,
    guests: Guests,
    stop: &CancellationToken,
    attend: impl Fn(L::Connection) -> F,
    turn_away: impl Fn(L::Connection),
) -> JoinSet<()> {
    let (Guests { one, most }, mut connections) = (guests, JoinSet::new());
    while let Some(accepted) = stop.run_until_cancelled(listener.next()).await {
        while connections.try_join_next().is_some() {}
        match accepted {
            Ok(connection) if connections.len() >= most => {
                tracing::warn!("refused {one}: {most} are connected already");
                turn_away(connection);
            }
            Ok(connection) => drop(connections.spawn(attend(connection))),
            Err(error) => {
                tracing::warn!("cannot accept {one}: {error}");
                tokio::time::sleep(PAUSE).await;
            }
        }
    }
    connections
}

/// Waits for connections that end by themselves once the server stops.
pub(crate) async fn see_out(mut connections: JoinSet<()>) {
    while connections.join_next().await.is_some() {}
}

pub(crate) fn keep_alive(socket: &impl AsFd) -> io::Result<()> {
    sockopt::set_socket_keepalive(socket, true)?;
    sockopt::set_tcp_keepidle(socket, KEEPALIVE_IDLE)?;
    Ok(sockopt::set_tcp_keepintvl(socket, KEEPALIVE_INTERVAL)?)
}

/// Starts TLS if the client does, and says whether it did. This is for protocols in which the client speaks
/// first, and never with the byte that starts a handshake.
pub(crate) async fn tls_if_offered(
    stream: TcpStream,
    tls: Option<&TlsAcceptor>,
) -> io::Result<(Box<dyn Stream>, bool)> {
    let mut first = [0];
    stream.peek(&mut first).await?;
    Ok(match tls.filter(|_| first == [TLS_HANDSHAKE]) {
        Some(tls) => (Box::new(tls.accept(stream).await?), true),
        None => (Box::new(stream), false),
    })
}

/// The turns that a listener's connections take at work that blocks, such as checking a password.
pub(crate) struct Blocking(Semaphore);

impl Blocking {
    pub(crate) fn new() -> Blocking {
        Blocking(Semaphore::new(MAX_BLOCKING))
    }

    /// Runs `work` without holding up other connections.
    pub(crate) async fn run<T>(&self, work: impl FnOnce() -> T) -> T {
        let _turn = self.0.acquire().await;
        tokio::task::block_in_place(work)
    }
}

/// Runs `converse` on a thread of its own, with the stream in blocking mode. At `stop` the stream reads no more,
/// but a commit that is under way can still be acknowledged.
pub(crate) async fn on_thread<S: AsFd + Send + 'static>(
    thread: std::thread::Builder,
    stream: S,
    stop: &CancellationToken,
    converse: impl FnOnce(S) -> io::Result<()> + Send + 'static,
) -> io::Result<()> {
    rustix::io::ioctl_fionbio(&stream, false)?;
    let (socket, (sender, mut ended)) = (stream.as_fd().try_clone_to_owned()?, oneshot::channel());
    thread.spawn(move || sender.send(converse(stream)))?;
    if let Some(outcome) = stop.run_until_cancelled(&mut ended).await {
        return outcome.unwrap_or(Ok(()));
    }
    shutdown(&socket, Shutdown::Read).ok();
    if tokio::time::timeout(FAREWELL, ended).await.is_err() {
        shutdown(&socket, Shutdown::Both).ok();
    }
    Ok(())
}
