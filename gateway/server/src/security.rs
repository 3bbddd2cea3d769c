//! The rules that every listener applies: where it may listen, who must sign on, and who must use TLS.

use std::net::{IpAddr, SocketAddr};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context as _, Result, ensure};
use espalier_client::internal::host::Certificates;
use espalier_engine::System;
use espalier_messages::User;
use espalier_sql::sign_on::{Account, Challenge, SignOn};
use postgres_protocol::authentication::sasl::{ChannelBinding, ScramSha256};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::rustls::pki_types::PrivateKeyDer;
use tokio_rustls::rustls::pki_types::pem::PemObject;
use tokio_rustls::rustls::{ConfigBuilder, ServerConfig, WantsVerifier, crypto};

pub(crate) use espalier_sql::sign_on::{Admission, Refusal};

use crate::accounts::Accounts;
use crate::secret::read_start;

/// A key is sought in this much of its file, which may hold the certificates too.
const MAX_KEY_BYTES: usize = 4 << 20;

/// The server's certificate chain and private key, each a PEM file.
#[derive(Clone, Debug)]
pub struct TlsFiles {
    /// The server's own certificate first.
    pub certificate: PathBuf,
    /// It must not be encrypted.
    pub key: PathBuf,
}

/// The accounts are read anew for each connection, so a change needs no restart.
#[derive(Clone)]
pub(crate) struct Security {
    accounts: Accounts,
    tls: Option<TlsAcceptor>,
}

pub(crate) fn is_local(address: IpAddr) -> bool {
    address.to_canonical().is_loopback()
}

fn unavailable(error: anyhow::Error) -> Refusal {
    tracing::error!("cannot read the accounts: {error:#}");
    Refusal::Unavailable
}

#[allow(
    deprecated,
    reason = "ring has no post-quantum key exchange, but the other provider needs a long C build"
)]
fn tls_builder() -> Result<ConfigBuilder<ServerConfig, WantsVerifier>> {
    let provider = Arc::new(crypto::ring::default_provider());
    Ok(ServerConfig::builder_with_provider(provider).with_safe_default_protocol_versions()?)
}

impl TlsFiles {
    /// The certificates, and the key in PEM.
    pub(crate) fn read(&self) -> Result<(Certificates, Vec<u8>)> {
        Ok((Certificates::read(&self.certificate)?, read_start(&self.key, MAX_KEY_BYTES)?))
    }

    fn acceptor(&self) -> Result<TlsAcceptor> {
        let (certificate, key) = (self.certificate.display(), self.key.display());
        let (Certificates { all: chain, .. }, secret) = self.read()?;
        // The reader's own errors can quote a line of the key.
        let secret = PrivateKeyDer::from_pem_slice(&secret)
            .ok()
            .with_context(|| format!("{key} holds no unencrypted private key in PEM"))?;
        let config = tls_builder()?.with_no_client_auth().with_single_cert(chain, secret);
        Ok(TlsAcceptor::from(Arc::new(
            config.with_context(|| format!("cannot use {certificate} with the key in {key}"))?,
        )))
    }
}

impl Security {
    /// Fails if the TLS files cannot be used.
    pub(crate) fn new(system: System, tls: Option<TlsFiles>) -> Result<Security> {
        Ok(Security { accounts: Accounts(system), tls: tls.as_ref().map(TlsFiles::acceptor).transpose()? })
    }

    pub(crate) fn without_tls(system: System) -> Security {
        Security { accounts: Accounts(system), tls: None }
    }

    /// Whether the system has no accounts, so that anyone on this machine may connect.
    pub(crate) fn is_open(&self) -> Result<bool> {
        self.accounts.is_empty()
    }

    /// Refuses an address that other machines could reach, while there are no accounts.
    pub(crate) fn check_address(&self, address: SocketAddr) -> Result<()> {
        if is_local(address.ip()) {
            return Ok(());
        }
        ensure!(
            !self.is_open()?,
            "refusing to listen on {address}: with no accounts, only this machine is served\n\
             help: listen on 127.0.0.1, or add an account with `espalier user add NAME --admin`"
        );
        if self.tls.is_none() {
            tracing::warn!("data on {address} will not be encrypted; see --tls-cert and --tls-key");
        }
        Ok(())
    }

    /// What starts TLS on a connection, if the server has a certificate.
    pub(crate) fn tls(&self) -> Option<&TlsAcceptor> {
        self.tls.as_ref()
    }

    /// What a new connection must do before it is served.
    pub(crate) fn admit(&self, peer: IpAddr, encrypted: bool) -> Result<Admission, Refusal> {
        match (self.is_open().map_err(unavailable)?, is_local(peer)) {
            (true, true) => Ok(Admission::Open),
            (true, false) => Err(Refusal::NotLocal),
            (false, false) if self.tls.is_some() && !encrypted => Err(Refusal::NotEncrypted),
            (false, _) => Ok(Admission::SignOn),
        }
    }

    /// Answers the first message of a SCRAM-SHA-256 exchange, alike for a known user and an unknown one.
    pub(crate) fn challenge(&self, user: &str, client_first: &[u8]) -> Result<(Challenge, String), Refusal> {
        let (account, verifier) = self.accounts.credentials(user).map_err(unavailable)?;
        Challenge::begin(user, account, verifier, client_first)
    }

    /// Signs on with the password itself, for a protocol that has no better way.
    pub(crate) fn check_password(&self, user: &str, password: &str) -> Result<Account, Refusal> {
        let mut client = ScramSha256::new(password.as_bytes(), ChannelBinding::unsupported());
        let (challenge, server_first) = self.challenge(user, client.message())?;
        client.update(server_first.as_bytes()).map_err(|_| Refusal::Unavailable)?;
        challenge.finish(client.message()).map(|(account, _)| account)
    }
}

impl SignOn for Security {
    fn admit(&self, peer: IpAddr, encrypted: bool) -> Result<Admission, Refusal> {
        Security::admit(self, peer, encrypted)
    }

    fn challenge(&self, user: &str, client_first: &[u8]) -> Result<(Challenge, String), Refusal> {
        Security::challenge(self, user, client_first)
    }
}

impl espalier_messages::Accounts for Security {
    /// Accounts that cannot be read still require sign-on.
    fn exist(&self) -> bool {
        !self.is_open().unwrap_or(false)
    }

    fn verify(&self, user: &str, password: &str) -> Option<User> {
        self.check_password(user, password).ok().map(user_of)
    }
}

/// An account, as the transaction manager knows it.
pub(crate) fn user_of(account: Account) -> User {
    User { name: account.name, psbs: (!account.administrator).then_some(account.psbs) }
}

#[cfg(test)]
mod tests {
    use espalier_sql::sign_on::{Account, Verifier};
    use tokio_rustls::rustls::server::ResolvesServerCertUsingSni;

    use super::*;

    #[test]
    fn another_machine_needs_an_account_and_then_tls_if_there_is_any() {
        let (local, mapped, other) =
            ("127.0.0.1".parse().unwrap(), "::ffff:127.0.0.1".parse().unwrap(), "192.0.2.1".parse().unwrap());
        let mut security = Security::without_tls(System::in_memory().unwrap());
        assert_eq!(security.admit(mapped, false), Ok(Admission::Open));
        assert_eq!(security.admit(other, true), Err(Refusal::NotLocal));
        assert!(security.check_address("0.0.0.0:5433".parse().unwrap()).is_err());

        security.accounts.add(Account::unrestricted("ann"), Verifier::text_for("secret"), false).unwrap();
        assert_eq!(
            [security.admit(local, false), security.admit(other, false)],
            [Ok(Admission::SignOn), Ok(Admission::SignOn)]
        );
        assert!(security.check_address("0.0.0.0:5433".parse().unwrap()).is_ok());

        let builder = tls_builder().unwrap().with_no_client_auth();
        security.tls =
            Some(Arc::new(builder.with_cert_resolver(Arc::new(ResolvesServerCertUsingSni::new()))).into());
        assert_eq!(security.admit(other, false), Err(Refusal::NotEncrypted));
        assert_eq!(
            [security.admit(local, false), security.admit(other, true)],
            [Ok(Admission::SignOn), Ok(Admission::SignOn)]
        );
    }
}
