//! Accepts connections, and gives each a thread.

use std::io;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::time::Duration;

use espalier_client::internal::host;
use tokio::net::UnixListener;

use super::{frame, remote};
use crate::accept::{Guests, Listener, accept, on_thread, see_out};
use crate::services::Services;

const MAX_CONNECTIONS: usize = 1_000;
const GREETING_TIMEOUT: Duration = Duration::from_secs(10);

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

    /// Serves connections until the server stops, and then waits for them to back out.
    pub(crate) async fn listen(self, services: Services) {
        let guests = Guests { one: "a command", most: MAX_CONNECTIONS };
        let attend = |stream| attend(services.clone(), stream);
        see_out(accept(self, guests, &services.stop, attend, drop).await).await;
    }
}

impl Listener for Socket {
    type Connection = UnixStream;

    async fn next(&self) -> io::Result<UnixStream> {
        self.listener.accept().await?.0.into_std()
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.path);
    }
}

async fn attend(services: Services, stream: UnixStream) {
    let thread = std::thread::Builder::new().name("command".to_owned()).stack_size(espalier_sql::STACK_BYTES);
    let stop = services.stop.clone();
    if let Err(error) = on_thread(thread, stream, &stop, move |stream| converse(&services, stream)).await {
        tracing::debug!("a command's connection failed: {error}");
    }
}

fn converse(services: &Services, stream: UnixStream) -> io::Result<()> {
    stream.set_read_timeout(Some(GREETING_TIMEOUT))?;
    let (greeting, files) = frame::greeting(&stream)?;
    stream.set_read_timeout(None)?;
    match greeting {
        frame::GREETING => remote::serve(&services.control, &stream, files),
        _ if greeting == *host::GREETING => host::serve(&services.control, stream),
        _ => Err(io::Error::other("it did not open with a greeting")),
    }
}
