//! Accepts connections, and gives each a thread.

use std::io;
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use espalier_client::host;
use espalier_engine::System;
use tokio::net::UnixListener;
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use super::{frame, remote};

const MAX_CONNECTIONS: usize = 1_000;
const GREETING_TIMEOUT: Duration = Duration::from_secs(10);
/// How long a connection may go on writing once the server stops.
const FAREWELL: Duration = Duration::from_secs(5);
/// Accepting fails while the process is out of descriptors.
const ACCEPT_PAUSE: Duration = Duration::from_millis(100);

/// The bound socket of an open system. Its file goes when this does.
pub(crate) struct Socket {
    listener: UnixListener,
    path: PathBuf,
}

impl Socket {
    /// Binds the socket of the system that this process has open, replacing one that a crash left.
    pub(crate) fn bind(directory: &Path) -> io::Result<Socket> {
        let listener = host::bind(directory)?;
        listener.set_nonblocking(true)?;
        Ok(Socket { listener: UnixListener::from_std(listener)?, path: host::socket_path(directory) })
    }

    /// Serves connections until `stop`, and then waits for them to back out.
    pub(crate) async fn listen(self, system: System, stop: CancellationToken) {
        let mut connections = JoinSet::new();
        while let Some(accepted) = stop.run_until_cancelled(self.listener.accept()).await {
            while connections.try_join_next().is_some() {}
            match accepted.and_then(|(stream, _)| stream.into_std()) {
                Ok(_) if connections.len() >= MAX_CONNECTIONS => {
                    tracing::warn!("refused a command: {MAX_CONNECTIONS} are connected already");
                }
                Ok(stream) => drop(connections.spawn(attend(system.clone(), stream, stop.clone()))),
                Err(error) => {
                    tracing::warn!("cannot accept a command: {error}");
                    tokio::time::sleep(ACCEPT_PAUSE).await;
                }
            }
        }
        drop(self);
        while connections.join_next().await.is_some() {}
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
    }
}

async fn attend(system: System, stream: UnixStream, stop: CancellationToken) {
    let (sender, mut ended) = oneshot::channel();
    let started = stream.try_clone().and_then(|own| {
        let thread =
            std::thread::Builder::new().name("command".to_owned()).stack_size(espalier_sql::STACK_BYTES);
        thread.spawn(move || sender.send(converse(system, own)))
    });
    if let Err(error) = started {
        return tracing::warn!("cannot serve a command: {error}");
    }
    if let Some(outcome) = stop.run_until_cancelled(&mut ended).await {
        if let Ok(Err(error)) = outcome {
            tracing::debug!("a command's connection failed: {error}");
        }
        return;
    }
    let _ = stream.shutdown(Shutdown::Read);
    if tokio::time::timeout(FAREWELL, &mut ended).await.is_err() {
        let _ = stream.shutdown(Shutdown::Both);
    }
}

fn converse(system: System, stream: UnixStream) -> io::Result<()> {
    stream.set_nonblocking(false)?;
    stream.set_read_timeout(Some(GREETING_TIMEOUT))?;
    let (greeting, files) = frame::greeting(&stream)?;
    stream.set_read_timeout(None)?;
    match greeting {
        frame::GREETING => remote::serve(&system, &stream, files),
        _ if greeting == *host::GREETING => host::serve(&system, stream),
        _ => Err(io::Error::other("it did not open with a greeting")),
    }
}
