//! Links to other systems. One end of each dials and the other listens; from then on the two are alike.

mod channel;
mod exchange;
mod frame;
#[cfg(test)]
mod fuzz;

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result, bail, ensure};
use espalier_definitions::Name;
use tokio::net::{TcpListener, TcpStream};
use tokio::task::JoinSet;
use tokio::time::{sleep, timeout};
use tokio_rustls::TlsConnector;
use tokio_rustls::rustls::pki_types::ServerName;

use crate::accept::{Guests, Stream, accept, see_out, tls_if_offered};
use crate::secret::read_secret;
use crate::services::Services;
use channel::Channel;
use frame::Frame;

const MAX_CONNECTIONS: usize = 1_000;
/// For connecting, TLS and authentication together.
const OPENING_TIMEOUT: Duration = Duration::from_secs(10);
/// The pause before dialling again doubles from the first to the second.
const PAUSES: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(3));

/// How a server reaches the systems that it has links to.
#[derive(Clone, Debug, Default)]
pub struct LinkSettings {
    /// Where other systems connect.
    pub listen: Option<SocketAddr>,
    /// The systems that this one connects to.
    pub partners: Vec<Partner>,
    /// The secret of every link, or a folder with a file for each, named as its `PARTNER=`.
    pub secret: Option<PathBuf>,
    /// The certificates to trust, in PEM. With them, the links that this system dials use TLS.
    pub authorities: Option<PathBuf>,
}

/// Where the other end of a link listens.
#[derive(Clone, Debug)]
pub struct Partner {
    /// The link's `PARTNER=`.
    pub name: Name,
    /// It is looked up anew for each attempt.
    pub host: String,
    pub port: u16,
}

/// The links of a server. Secrets are read for each connection, so a change needs no restart.
#[derive(Clone)]
pub(crate) struct Links {
    services: Services,
    secret: PathBuf,
    partners: Arc<[Partner]>,
    tls: Option<TlsConnector>,
}

impl Links {
    /// `None` if the settings ask for no link.
    pub(crate) fn new(services: &Services, settings: &LinkSettings) -> Result<Option<Links>> {
        if settings.listen.is_none() && settings.partners.is_empty() {
            return Ok(None);
        }
        let secret = settings.secret.clone().context(
            "links need --link-secret\nhelp: `openssl rand -hex 32 > link.secret`, and give both systems that file",
        )?;
        let tls =
            settings.authorities.as_deref().map(espalier_client::internal::host::trusting).transpose()?;
        let partners = settings.partners.as_slice().into();
        let links = Links { services: services.clone(), secret, partners, tls: tls.map(Into::into) };
        if !links.secret.is_dir() {
            read_secret(&links.secret)?;
        }
        for (place, Partner { name, .. }) in links.partners.iter().enumerate() {
            ensure!(
                links.partners[..place].iter().all(|other| other.name != *name),
                "--link-to names {name} twice"
            );
            links.secret_of(*name)?;
        }
        Ok(Some(links))
    }

    fn secret_of(&self, partner: Name) -> Result<Vec<u8>> {
        read_secret(&if self.secret.is_dir() {
            self.secret.join(partner.as_str())
        } else {
            self.secret.clone()
        })
    }

    /// Answers other systems until the server stops.
    pub(crate) async fn listen(self, listener: TcpListener) {
        let guests = Guests { one: "a link", most: MAX_CONNECTIONS };
        let attend = |(stream, peer)| self.clone().attend(stream, peer);
        accept(listener, guests, &self.services.stop, attend, drop).await;
    }

    /// Keeps each partner connected until the server stops.
    pub(crate) async fn dial_all(self) {
        let mut dialling = JoinSet::new();
        for partner in self.partners.iter().cloned() {
            let (links, stop) = (self.clone(), self.services.stop.clone());
            dialling.spawn(async move { _ = stop.run_until_cancelled(links.keep_connected(partner)).await });
        }
        see_out(dialling).await;
        self.services.stop.cancelled().await;
    }

    async fn attend(self, stream: TcpStream, peer: SocketAddr) {
        let linked = async {
            let opened = timeout(OPENING_TIMEOUT, self.answer(stream, peer)).await;
            let (partner, channel) = opened.context("it did not say who it is in time")??;
            exchange::run(&self.services.control, partner, channel).await
        };
        if let Err(error) = linked.await {
            tracing::info!("refused a link from {peer}: {error:#}");
        }
    }

    async fn answer(&self, stream: TcpStream, peer: SocketAddr) -> Result<(Name, Channel)> {
        let Services { security, control, .. } = &self.services;
        stream.set_nodelay(true)?;
        let (stream, encrypted) = tls_if_offered(stream, security.tls()).await?;
        let caller = channel::hear(stream).await?;
        let partner = caller.partner();
        let proven = async { caller.authenticate(&self.secret_of(partner)?).await };
        let mut channel = proven.await.inspect_err(|error| {
            if error.is::<frame::Forged>() {
                control.notify(&format!(
                    "DFS286 SECURITY VIOLATION: {} HAS THE WRONG SECRET FOR PARTNER {partner}",
                    peer.ip()
                ));
            }
        })?;
        if let Err(refusal) = security.admit(peer.ip(), encrypted) {
            channel.writer.write(&Frame::Closing(refusal.to_string())).await?;
            bail!("{refusal}");
        }
        Ok((partner, channel))
    }

    async fn keep_connected(&self, partner: Partner) {
        let (mut pause, mut last_failure) = (PAUSES.0, String::new());
        loop {
            let wanted = self.services.control.wants_link(partner.name);
            let is_wanted = wanted.is_ok();
            let outcome = if is_wanted { self.call(&partner).await } else { wanted.map_err(Into::into) };
            let failure = outcome.err().map(|error| format!("{error:#}")).unwrap_or_default();
            if !failure.is_empty() && failure != last_failure {
                let Partner { name, host, port } = &partner;
                tracing::warn!(
                    "cannot link to partner {name} at {host}:{port}, and will keep trying: {failure}"
                );
            }
            pause = if is_wanted && !failure.is_empty() { PAUSES.1.min(2 * pause) } else { PAUSES.0 };
            last_failure = failure;
            // Two ends that both dial must not keep meeting.
            sleep(pause.mul_f64(0.5 + fastrand::f64())).await;
        }
    }

    async fn call(&self, partner: &Partner) -> Result<()> {
        let opening = async {
            let stream = TcpStream::connect((partner.host.as_str(), partner.port)).await?;
            stream.set_nodelay(true)?;
            let stream: Box<dyn Stream> = match &self.tls {
                Some(tls) => {
                    let name = ServerName::try_from(partner.host.clone())?;
                    Box::new(tls.connect(name, stream).await.context("TLS failed")?)
                }
                None => Box::new(stream),
            };
            channel::call(stream, partner.name, &self.secret_of(partner.name)?).await
        };
        let channel = timeout(OPENING_TIMEOUT, opening).await.context("it does not answer")??;
        exchange::run(&self.services.control, partner.name, channel).await
    }
}
