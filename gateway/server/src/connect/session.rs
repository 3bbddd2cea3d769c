//! One connection: who the client is, and its requests in turn.

use std::net::SocketAddr;
use std::sync::Arc;

use espalier_definitions::Name;
use espalier_messages::{Attachment, Client, Input, Segment, User};
use tokio_util::sync::CancellationToken;

use super::Port;
use super::exchange::{Ending, Exchange};
use super::reply::Output;
use super::request::{Credentials, Identity, IfInUse, Kind, Request, Terms};
use super::roster::{Claim, Signals};
use super::status::{Parting, Result, Status};
use super::wire::Wire;
use crate::security::{Admission, Refusal};

const PING_RESPONSE: &str = "HWSC0030I *PING RESPONSE*";

pub(super) struct Session<'a> {
    port: &'a Port,
    wire: Wire<'a>,
    peer: SocketAddr,
    admission: std::result::Result<Admission, Refusal>,
    signals: Arc<Signals>,
    /// The server's, in a copy that no other connection contends for.
    stop: CancellationToken,
    user: Option<User>,
    /// The last that were accepted. Every request repeats them, and checking takes milliseconds.
    credentials: Option<Credentials>,
    /// Dropped before the claim, so that whoever gets the client ID next can attach with it.
    client: Option<Client>,
    /// The client ID, and the one that was asked for.
    claim: Option<(Claim<'a>, Option<Name>)>,
}

impl<'a> Session<'a> {
    pub(super) fn new(
        port: &'a Port,
        wire: Wire<'a>,
        peer: SocketAddr,
        admission: std::result::Result<Admission, Refusal>,
    ) -> Session<'a> {
        let (signals, user, credentials, client, claim) = Default::default();
        let stop = port.services.stop.child_token();
        Session { port, wire, peer, admission, signals, stop, user, credentials, client, claim }
    }

    pub(super) async fn run(mut self) {
        let evicted = self.signals.evicted.clone();
        let ended = evicted.run_until_cancelled(self.converse()).await;
        let Parting { status, cause } = match ended {
            Some(ended) => ended.err().unwrap_or_default(),
            None => Parting::silent("another connection took over its client ID"),
        };
        self.leave();
        if let Some(cause) = cause {
            tracing::warn!("cut off an IMS Connect client at {}: {cause}", self.peer);
        }
        if status.is_some() || !self.stop.is_cancelled() {
            self.wire.close(status).await;
        }
    }

    async fn converse(&mut self) -> Result<()> {
        loop {
            // Only someone who has signed on may be idle for as long as they like.
            if !self.must_sign_on() {
                self.stop.run_until_cancelled(self.wire.begun()).await.ok_or_else(Parting::default)??;
            }
            let request = self.wire.request("a whole request").await?;
            if self.answer(request).await? == Ending::Close {
                return Ok(());
            }
        }
    }

    async fn answer(&mut self, Request { kind, terms, identity }: Request) -> Result<Ending> {
        self.admission.as_ref().map_err(|refusal| Status::SECURITY.because(refusal))?;
        if matches!(kind, Kind::Ping) {
            let segments = [Segment::from_text(PING_RESPONSE)];
            self.wire.output(&Output { segments: &segments, ..Output::default() }).await?;
            return Ok(if terms.is_persistent { Ending::GoOn } else { Ending::Close });
        }
        if let Some(credentials) = identity.credentials.filter(|given| self.credentials != Some(*given)) {
            self.sign_on(credentials).await?;
        }
        match &kind {
            Kind::SendReceive(input) if self.must_sign_on() && is_sign_command(input) => {}
            _ if self.must_sign_on() => return Err(Status::SECURITY.because("it names no user")),
            Kind::CancelTimer => {
                identity.client_id.inspect(|name| self.port.roster.cancel_timer(*name, self.user.as_ref()));
                return Err(Status::CANCEL_DONE.into());
            }
            Kind::SendReceive(_) | Kind::SendOnly(..) | Kind::Resume(_) => {
                self.check_datastore(&identity)?;
                self.claim(&identity).await?;
            }
            Kind::Ack | Kind::Nak(_) | Kind::Deallocate | Kind::Ping => {}
        }
        self.exchange(kind, terms).await
    }

    async fn exchange(&mut self, kind: Kind, terms: Terms) -> Result<Ending> {
        let client = match &mut self.client {
            Some(client) => client,
            vacant => {
                let name = self.claim.as_ref().map(|(claim, _)| claim.name);
                vacant.insert(attach(self.port, name, self.user.clone())?)
            }
        };
        let exchange = Exchange::new(self.port, &mut self.wire, client, &self.signals, &self.stop, terms);
        let ending = exchange.run(kind).await?;
        // /SIGN has changed the user.
        if client.user() != self.user.as_ref() {
            (self.user, self.credentials) = (client.user().cloned(), None);
        }
        if ending == Ending::Detach {
            self.client = None;
        }
        Ok(ending)
    }

    fn must_sign_on(&self) -> bool {
        self.user.is_none() && self.admission != Ok(Admission::Open)
    }

    /// Where there are no accounts, the user is whoever the client says.
    async fn sign_on(&mut self, credentials: Credentials) -> Result<()> {
        let name = credentials.user.text().to_lowercase();
        self.user = if self.admission == Ok(Admission::Open) && self.is_still_open() {
            Some(User { name, psbs: None })
        } else {
            let mut stranger = attach(self.port, None, None)?;
            self.port.blocking.run(|| stranger.sign_on(&name, &credentials.password.text())).await?;
            stranger.user().cloned()
        };
        self.credentials = Some(credentials);
        self.client.iter_mut().for_each(|client| client.set_user(self.user.clone()));
        Ok(())
    }

    fn is_still_open(&self) -> bool {
        self.port.services.security.is_open().unwrap_or(false)
    }

    fn check_datastore(&self, identity: &Identity) -> Result<()> {
        let own = self.port.services.system.catalog().system().datastore;
        if identity.datastore.name() == Some(own) {
            return Ok(());
        }
        let cause = format!("it asks for datastore {:?}, and this is {own}", identity.datastore.text());
        Err(Status::UNKNOWN_DATASTORE.because(cause))
    }

    /// Gets the client ID that a request names. One that names none keeps the connection's, or gets a new one.
    async fn claim(&mut self, identity: &Identity) -> Result<()> {
        let (roster, asked) = (&self.port.roster, identity.client_id);
        let is_held = |(claim, earlier): &(Claim, _)| [None, Some(claim.name), *earlier].contains(&asked);
        if self.claim.as_ref().is_some_and(is_held) {
            return Ok(());
        }
        self.leave();
        let (user, evicts) = (self.user.as_ref(), identity.if_in_use == IfInUse::Evict);
        let mut claim = None;
        if let Some(name) = asked {
            claim = roster.claim(name, user, &self.signals, evicts).await;
            if claim.is_none() && identity.if_in_use != IfInUse::Generate {
                return Err(Status::DUPLICATE_CLIENT.because(format!("client ID {name} is in use")));
            }
        }
        if claim.is_none()
            && let Attachment::Pipe { name: Some(name) } =
                self.client.insert(attach(self.port, None, user.cloned())?).attachment()
        {
            claim = roster.claim(name, user, &self.signals, false).await;
        }
        self.claim = claim.map(|claim| (claim, asked));
        Ok(())
    }

    fn leave(&mut self) {
        self.client = None;
        self.claim = None;
    }
}

/// /SIGN ON takes a longer name and password than the IRM has room for.
fn is_sign_command(input: &Input) -> bool {
    let verb = input.segments.first().and_then(|first| first.text.trim_ascii_start().get(..4));
    verb.is_some_and(|verb| verb.eq_ignore_ascii_case(b"/SIG"))
}

fn attach(port: &Port, name: Option<Name>, user: Option<User>) -> Result<Client> {
    let mut client = port.services.control.attach(Attachment::Pipe { name })?;
    client.set_user(user);
    Ok(client)
}
