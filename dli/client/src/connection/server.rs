//! A server on the network, and sign-on to it.

use std::fmt;
use std::io;
use std::net::{TcpStream, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use postgres_protocol::authentication::sasl::{ChannelBinding, ScramSha256};

use super::channel::Channel;
use super::tls;
use crate::error::{Error, Result};
use crate::protocol::{Reply, Request, malformed};

/// How long to wait for a connection, and for each reply until the PSB is scheduled.
const OPENING_TIMEOUT: Duration = Duration::from_secs(20);

/// The address of `espalier serve --dli`, with the way to sign on there.
#[derive(Clone)]
#[must_use]
pub struct Server {
    address: String,
    account: Option<(String, String)>,
    certificates: Option<PathBuf>,
}

impl Server {
    /// The server at `host:port`.
    pub fn new(address: &str) -> Server {
        Server::with(address, None, None)
    }

    pub(crate) fn with(
        address: &str,
        account: Option<(String, String)>,
        certificates: Option<PathBuf>,
    ) -> Server {
        Server { address: address.to_owned(), account, certificates }
    }

    /// Signs on with SCRAM-SHA-256, which never sends the password.
    pub fn sign_on(self, user: &str, password: &str) -> Server {
        Server { account: Some((user.to_owned(), password.to_owned())), ..self }
    }

    /// Requires TLS. The PEM file holds the server's own certificate, or that of an authority which signed it.
    pub fn tls(self, certificates: impl Into<PathBuf>) -> Server {
        Server { certificates: Some(certificates.into()), ..self }
    }

    /// Connects, signs on and runs `schedule`, all under a time limit that calls do not have.
    pub(super) fn open<T>(&self, schedule: impl FnOnce(Channel) -> Result<T>) -> Result<T> {
        let unreachable =
            |error: io::Error| Error::connection(format!("cannot connect to {}: {error}", self.address));
        let socket = self.connect().map_err(unreachable)?;
        let mut channel =
            Channel::open(Box::new(socket.try_clone().map_err(unreachable)?), self.certificates.is_some())?;
        if let Some(certificates) = &self.certificates {
            let host = self.address.rsplit_once(':').map_or("", |(host, _)| host.trim_matches(['[', ']']));
            let session = tls::session(host, certificates)?;
            channel = Channel::on(Box::new(rustls::StreamOwned::new(session, channel.into_stream())));
        }
        if let Some((user, password)) = &self.account {
            sign_on(&mut channel, user, password)?;
        }
        let scheduled = schedule(channel)?;
        socket.set_read_timeout(None).map_err(unreachable)?;
        Ok(scheduled)
    }

    fn connect(&self) -> io::Result<TcpStream> {
        let mut outcome = Err(io::Error::other("the name has no address"));
        for address in self.address.to_socket_addrs()? {
            outcome = outcome.or_else(|_| TcpStream::connect_timeout(&address, OPENING_TIMEOUT));
        }
        let socket = outcome?;
        socket.set_nodelay(true)?;
        socket.set_read_timeout(Some(OPENING_TIMEOUT))?;
        Ok(socket)
    }
}

fn sign_on(channel: &mut Channel, user: &str, password: &str) -> Result<()> {
    let unproven =
        |error: io::Error| Error::connection(format!("the server's part of the sign-on is wrong: {error}"));
    let mut scram = ScramSha256::new(password.as_bytes(), ChannelBinding::unsupported());
    match channel.request(0, &Request::SignOn { user: user.to_owned(), message: scram.message().to_vec() })? {
        Reply::Done => return Ok(()),
        Reply::Bytes(challenge) => scram.update(&challenge).map_err(unproven)?,
        _ => return Err(malformed()),
    }
    match channel.request(0, &Request::Proof(scram.message().to_vec()))? {
        Reply::Bytes(signature) => scram.finish(&signature).map_err(unproven),
        _ => Err(malformed()),
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let user = self.account.as_ref().map(|(user, _)| user);
        f.debug_struct("Server").field("address", &self.address).field("user", &user).finish_non_exhaustive()
    }
}
