//! The life of a connection around its session: TLS, the startup message, sign-on, and the last word.

use std::net::SocketAddr;
use std::sync::Arc;
use std::time::Duration;

use bytes::{BufMut, BytesMut};
use pgwire::messages::startup::{Authentication, BackendKeyData, NegotiateProtocolVersion, SecretKey};
use tokio::io::AsyncWriteExt;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use super::connection::Connection;
use super::frontend::{Fields, violation};
use super::registry::{Registry, Ticket};
use super::socket::{MAX_STARTUP_BYTES, Socket, Stream, lost};
use crate::error::{Error, Result, SqlState};
use crate::session::{Databases, Session};
use crate::sign_on::{Account, Admission, Refusal, SignOn};

/// How long a client may take from connecting until it has signed on.
pub(crate) const SIGN_ON_TIMEOUT: Duration = Duration::from_secs(60);
/// How long a client is given to take the error that ends its connection.
const FAREWELL_TIMEOUT: Duration = Duration::from_secs(1);

// The first word of a startup message is the protocol's version, or one of these requests.
const VERSION_3_0: i32 = 3 << 16;
const CANCEL_REQUEST: i32 = 1234 << 16 | 5678;
const TLS_REQUEST: i32 = 1234 << 16 | 5679;
const GSS_REQUEST: i32 = 1234 << 16 | 5680;

const MECHANISM: &str = "SCRAM-SHA-256";

/// What the connections of one server share.
pub(crate) struct Listener {
    pub(crate) databases: Arc<Databases>,
    pub(crate) registry: Arc<Registry>,
    pub(crate) sign_on: Option<Arc<dyn SignOn>>,
    pub(crate) sign_on_timeout: Duration,
    pub(crate) tls: Option<TlsAcceptor>,
}

/// What a client asks for as it connects.
#[derive(Default)]
struct Request {
    user: String,
    database: String,
    settings: Vec<(String, String)>,
}

/// Serves one client until it leaves or is sent away.
pub(crate) async fn serve(listener: &Listener, stream: impl Stream + 'static, peer: SocketAddr) {
    let mut socket = Socket::new(stream);
    let ticket = listener.registry.enter(peer);
    let outcome = match &ticket {
        Ok(ticket) => converse(listener, &mut socket, peer, ticket).await,
        Err(error) => Err(error.clone()),
    };
    let Err(error) = outcome else { return };
    match error.state {
        SqlState::CONNECTION_FAILURE | SqlState::ADMIN_SHUTDOWN => {
            tracing::debug!(%peer, %error, "SQL connection ended")
        }
        _ => tracing::warn!(%peer, error = error.message, "SQL connection refused or cut off"),
    }
    let farewell = async {
        socket.output.error("FATAL", &error)?;
        socket.flush().await?;
        socket.stream.shutdown().await.map_err(lost)?;
        // Closing with input unread would reset the connection, and the client might lose the error.
        tokio::io::copy(&mut socket.stream, &mut tokio::io::sink()).await.map_err(lost)
    };
    let _ = timeout(FAREWELL_TIMEOUT, farewell).await;
}

async fn converse(listener: &Listener, socket: &mut Socket, peer: SocketAddr, ticket: &Ticket) -> Result<()> {
    let opening = async {
        let late = |_| Error::new(SqlState::QUERY_CANCELED, "canceling authentication due to timeout");
        timeout(listener.sign_on_timeout, open(listener, socket, peer, ticket)).await.map_err(late)?
    };
    let Some(session) = ticket.interrupt.guard(Box::pin(opening).as_mut()).await? else { return Ok(()) };
    socket.output.put(Authentication::Ok)?;
    socket.output.put(BackendKeyData::new(ticket.id, SecretKey::I32(ticket.secret)))?;
    Connection::new(socket, session, &ticket.interrupt).run().await
}

/// The client's session, or none if it came only to cancel a statement.
async fn open(
    listener: &Listener,
    socket: &mut Socket,
    peer: SocketAddr,
    ticket: &Ticket,
) -> Result<Option<Session>> {
    let (body, encrypted) = negotiate(listener, socket).await?;
    let mut fields = Fields(&body);
    let version = fields.integer()?;
    if version == CANCEL_REQUEST {
        listener.registry.cancel(fields.integer()?, fields.integer()?);
        return Ok(None);
    }
    let request = read_request(version, fields, socket)?;
    let account = match &listener.sign_on {
        Some(accounts) if accounts.admit(peer.ip(), encrypted)? == Admission::SignOn => {
            sign_on(&**accounts, socket, &request.user).await?
        }
        None if !peer.ip().to_canonical().is_loopback() => return Err(Refusal::NotLocal.into()),
        _ => Account::unrestricted(&request.user),
    };
    let identity = (ticket.id, ticket.interrupt.clone());
    let session =
        Session::open(listener.databases.clone(), account, &request.database, &request.settings, identity)?;
    ticket.start_session(&request.user, session.database_name())?;
    tracing::debug!(%peer, user = request.user, database = session.database_name(), encrypted, "SQL session opened");
    Ok(Some(session))
}

/// Answers requests for encryption. Gives the first other message, and whether TLS has begun.
async fn negotiate(listener: &Listener, socket: &mut Socket) -> Result<(BytesMut, bool)> {
    loop {
        let body = socket.read_startup().await?;
        match (Fields(&body).integer()?, &listener.tls) {
            (TLS_REQUEST, Some(tls)) => {
                // Whatever came with the request was not encrypted, and may be another's.
                if !socket.input.is_empty() {
                    return Err(violation("received unencrypted data after the request for TLS"));
                }
                socket.output.0.put_u8(b'S');
                socket.flush().await?;
                let plain = std::mem::replace(&mut socket.stream, Box::new(tokio::io::empty()));
                socket.stream = Box::new(tls.accept(plain).await.map_err(lost)?);
                return Ok((socket.read_startup().await?, true));
            }
            (TLS_REQUEST | GSS_REQUEST, _) => socket.output.0.put_u8(b'N'),
            _ => return Ok((body, false)),
        }
    }
}

fn read_request(version: i32, mut fields: Fields<'_>, socket: &mut Socket) -> Result<Request> {
    if version >> 16 != VERSION_3_0 >> 16 {
        return Err(Error::unsupported(format_args!(
            "protocol version {}.{}",
            version >> 16,
            version & 0xFFFF
        )));
    }
    let (mut request, mut extensions) = (Request::default(), Vec::new());
    while fields.0 != [0] {
        match (fields.text()?, fields.text()?.to_owned()) {
            ("user", user) => request.user = user,
            ("database", database) => request.database = database,
            ("options", options) => request.settings.extend(command_line_settings(&options)?),
            ("replication", value) if ["0", "false", "off", "no"].contains(&value.as_str()) => {}
            ("replication", _) => return Err(Error::unsupported("replication")),
            (name, _) if name.starts_with("_pq_.") => extensions.push(name.to_owned()),
            (name, value) => request.settings.push((name.to_owned(), value)),
        }
    }
    if version != VERSION_3_0 || !extensions.is_empty() {
        socket.output.put(NegotiateProtocolVersion::new(VERSION_3_0, extensions))?;
    }
    if request.user.is_empty() {
        return Err(Error::new(
            SqlState::INVALID_AUTHORIZATION_SPECIFICATION,
            "the startup message names no user",
        ));
    }
    if request.database.is_empty() {
        request.database = request.user.clone();
    }
    Ok(request)
}

/// The settings in a text such as `-c statement_timeout=5s --search_path=a\ b`.
fn command_line_settings(options: &str) -> Result<Vec<(String, String)>> {
    // No text from a client holds NUL, so that can stand for an escaped blank.
    let options = options.replace("\\ ", "\0");
    let setting = |word: &str| {
        let word = word.replace('\0', " ");
        let (name, value) =
            word.trim_start_matches("--").trim_start_matches("-c").split_once('=').ok_or_else(|| {
                Error::new(SqlState::SYNTAX_ERROR, format!("invalid connection option: {word}"))
                    .with_hint("Write -c name=value.")
            })?;
        Ok((name.replace('-', "_"), value.to_owned()))
    };
    options.split_whitespace().filter(|word| *word != "-c").map(setting).collect()
}

async fn sign_on(accounts: &dyn SignOn, socket: &mut Socket, user: &str) -> Result<Account> {
    socket.output.put(Authentication::SASL(vec![MECHANISM.to_owned()]))?;
    let body = read_response(socket).await?;
    let mut fields = Fields(&body);
    if fields.text()? != MECHANISM {
        return Err(violation("client selected an invalid SASL authentication mechanism"));
    }
    let (challenge, server_first) = accounts.challenge(user, fields.value()?.unwrap_or_default())?;
    socket.output.put(Authentication::SASLContinue(server_first.into()))?;
    let (account, server_final) = challenge.finish(&read_response(socket).await?)?;
    socket.output.put(Authentication::SASLFinal(server_final.into()))?;
    Ok(account)
}

async fn read_response(socket: &mut Socket) -> Result<BytesMut> {
    match socket.read(MAX_STARTUP_BYTES).await? {
        (b'p', body) => Ok(body),
        (kind, _) => Err(violation(format!("expected a SASL response, got message type {kind}"))),
    }
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        let state = match refusal {
            Refusal::Password(_) => SqlState::INVALID_PASSWORD,
            Refusal::Malformed(_) => SqlState::PROTOCOL_VIOLATION,
            _ => SqlState::INVALID_AUTHORIZATION_SPECIFICATION,
        };
        Self::new(state, refusal.to_string())
    }
}
