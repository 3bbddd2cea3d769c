//! The program's end of TLS.

use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::{ClientConfig, ClientConnection, DigitallySignedStruct, RootCertStore, SignatureScheme};

use crate::error::{Error, Result};

/// Many times a system's whole list of authorities.
const MAX_PEM_BYTES: usize = 4 << 20;

/// The certificates of a PEM file. There is at least one.
pub struct Certificates {
    /// The file, without a byte order mark.
    pub pem: Vec<u8>,
    /// Each of them, in the file's order.
    pub all: Vec<CertificateDer<'static>>,
}

/// Trusts the certificates of a file, and those that they sign. The usual check alone would refuse the
/// self-signed certificate that `openssl req -x509` makes, since that calls itself an authority.
#[derive(Debug)]
struct Trusted {
    certificates: Vec<CertificateDer<'static>>,
    signed: Arc<WebPkiServerVerifier>,
}

pub(super) fn session(host: &str, file: &Path) -> Result<ClientConnection> {
    let name =
        ServerName::try_from(host.to_owned()).map_err(|error| Error::usage(format!("{host}: {error}")))?;
    ClientConnection::new(trusting(file)?, name).map_err(Error::system)
}

fn unusable(file: &Path, cause: impl std::fmt::Display) -> Error {
    Error::usage(format!("cannot use the certificates in {}: {cause}", file.display()))
}

impl Certificates {
    /// Reads and decodes the file.
    pub fn read(file: &Path) -> Result<Certificates> {
        let mut bytes = Vec::new();
        let read =
            File::open(file).and_then(|open| open.take(MAX_PEM_BYTES as u64 + 1).read_to_end(&mut bytes));
        if read.map_err(|error| unusable(file, error))? > MAX_PEM_BYTES {
            return Err(unusable(file, format!("the file is over {} MiB", MAX_PEM_BYTES >> 20)));
        }
        let pem = bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&bytes).to_vec();
        match CertificateDer::pem_slice_iter(&pem).collect::<Result<Vec<_>, _>>() {
            Ok(all) if all.is_empty() => Err(unusable(file, "the file holds no certificate in PEM")),
            Ok(all) => Ok(Certificates { pem, all }),
            // The reader's own errors can quote a line, and the file may hold a key too.
            Err(_) => Err(unusable(file, "the file is not valid PEM")),
        }
    }
}

/// TLS for a client that trusts the certificates in a PEM file.
pub fn trusting(file: &Path) -> Result<Arc<ClientConfig>> {
    let certificates = Certificates::read(file)?.all;
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(certificates.iter().cloned());
    #[allow(
        deprecated,
        reason = "ring lacks post-quantum key exchange, but is the provider that the server has"
    )]
    let provider = Arc::new(rustls::crypto::ring::default_provider());
    let signed = WebPkiServerVerifier::builder_with_provider(Arc::new(roots), Arc::clone(&provider)).build();
    let trusted = Trusted { certificates, signed: signed.map_err(|error| unusable(file, error))? };
    let config = ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let config =
        config.map_err(Error::system)?.dangerous().with_custom_certificate_verifier(Arc::new(trusted));
    Ok(Arc::new(config.with_no_client_auth()))
}

impl ServerCertVerifier for Trusted {
    fn verify_server_cert(
        &self,
        end_entity: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        server_name: &ServerName<'_>,
        ocsp_response: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if self.certificates.iter().any(|trusted| trusted == end_entity) {
            return Ok(ServerCertVerified::assertion());
        }
        self.signed.verify_server_cert(end_entity, intermediates, server_name, ocsp_response, now)
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.signed.verify_tls12_signature(message, certificate, signature)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        self.signed.verify_tls13_signature(message, certificate, signature)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.signed.supported_verify_schemes()
    }
}
