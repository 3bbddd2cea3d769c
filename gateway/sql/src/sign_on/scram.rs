//! The server's side of SCRAM-SHA-256 (RFC 5802 and RFC 7677), without input or output.

use std::fmt;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use ring::{digest, hmac};

use super::account::{Account, Refusal};

const NONCE_BYTES: usize = 18;

/// Those of a real verifier, which a decoy must resemble.
const ITERATIONS: u32 = 4096;
const SALT_BYTES: usize = 16;

/// What checks a password and cannot stand in for it. Its text is the one that PostgreSQL stores.
#[derive(Clone)]
pub struct Verifier {
    iterations: u32,
    salt: Vec<u8>,
    stored_key: Vec<u8>,
    server_key: Vec<u8>,
}

fn sign(key: &[u8], message: &[u8]) -> hmac::Tag {
    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, key), message)
}

impl Verifier {
    /// The text of a verifier for a password, with a new salt.
    pub fn text_for(password: &str) -> String {
        postgres_protocol::password::scram_sha_256(password.as_bytes())
    }

    /// Reads `SCRAM-SHA-256$iterations:salt$stored key:server key`.
    pub fn parse(text: &str) -> Option<Self> {
        let fields: Vec<&str> = text.strip_prefix("SCRAM-SHA-256$")?.split([':', '$']).collect();
        let [iterations, salt, stored_key, server_key] = fields[..] else { return None };
        Some(Self {
            iterations: iterations.parse().ok()?,
            salt: BASE64.decode(salt).ok()?,
            stored_key: BASE64.decode(stored_key).ok()?,
            server_key: BASE64.decode(server_key).ok()?,
        })
    }

    /// Stands in for an unknown user. Its salt is the same at every try, as a real one would be.
    pub fn decoy(secret: &[u8], user: &str) -> Self {
        let salt = sign(secret, user.as_bytes()).as_ref()[..SALT_BYTES].to_vec();
        Self { iterations: ITERATIONS, salt, stored_key: Vec::new(), server_key: Vec::new() }
    }
}

impl fmt::Debug for Verifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verifier").finish_non_exhaustive()
    }
}

/// An exchange that waits for the client's proof.
pub struct Challenge {
    user: String,
    account: Option<Account>,
    verifier: Verifier,
    /// How the client's last message must begin: with its first header, and the nonce.
    echo: String,
    /// The first message of each side.
    transcript: String,
}

impl Challenge {
    /// Reads the client's first message, and gives the server's. Without an account no proof succeeds.
    pub fn begin(
        user: &str,
        account: Option<Account>,
        verifier: Verifier,
        client_first: &[u8],
    ) -> Result<(Self, String), Refusal> {
        let text = std::str::from_utf8(client_first).map_err(|_| Refusal::Malformed("it is not text"))?;
        let (header, bare) = match text.split_at_checked(3) {
            Some((header @ ("n,," | "y,,"), bare)) => (header, bare),
            _ => return Err(Refusal::Malformed("channel binding and authorization names are not supported")),
        };
        let client_nonce =
            bare.strip_prefix("n=").and_then(|rest| rest.split(',').nth(1)?.strip_prefix("r="));
        let client_nonce = client_nonce.ok_or(Refusal::Malformed("it has no nonce"))?;
        let mut own_nonce = [0; NONCE_BYTES];
        getrandom::getrandom(&mut own_nonce).map_err(|_| Refusal::Unavailable)?;
        let nonce = format!("r={client_nonce}{}", BASE64.encode(own_nonce));
        let server_first = format!("{nonce},s={},i={}", BASE64.encode(&verifier.salt), verifier.iterations);
        let (echo, transcript) =
            (format!("c={},{nonce}", BASE64.encode(header)), format!("{bare},{server_first}"));
        Ok((Self { user: user.to_owned(), account, verifier, echo, transcript }, server_first))
    }

    /// Checks the client's last message, and gives the account and the server's last message.
    pub fn finish(self, client_final: &[u8]) -> Result<(Account, String), Refusal> {
        let parts = std::str::from_utf8(client_final).ok().and_then(|text| text.rsplit_once(",p="));
        let (echo, proof) = parts.ok_or(Refusal::Malformed("it has no proof"))?;
        let proof = BASE64.decode(proof).ok().filter(|proof| proof.len() == digest::SHA256_OUTPUT_LEN);
        let (Some(proof), true) = (proof, echo == self.echo) else {
            return Err(Refusal::Malformed("it does not belong to this exchange"));
        };
        let message = format!("{},{echo}", self.transcript);
        let signature = sign(&self.verifier.stored_key, message.as_bytes());
        let client_key: Vec<u8> = proof.iter().zip(signature.as_ref()).map(|(a, b)| a ^ b).collect();
        // The key is right if it signs as the stored one does, which `verify` compares in constant time.
        let claimed =
            hmac::Key::new(hmac::HMAC_SHA256, digest::digest(&digest::SHA256, &client_key).as_ref());
        match (hmac::verify(&claimed, message.as_bytes(), signature.as_ref()), self.account) {
            (Ok(()), Some(account)) => Ok((
                account,
                format!("v={}", BASE64.encode(sign(&self.verifier.server_key, message.as_bytes()))),
            )),
            _ => Err(Refusal::Password(self.user)),
        }
    }
}

#[cfg(test)]
mod tests {
    use postgres_protocol::authentication::sasl::{ChannelBinding, ScramSha256};

    use super::*;

    fn exchange(account: Option<Account>, verifier: Verifier, password: &str) -> Result<Account, Refusal> {
        let mut client = ScramSha256::new(password.as_bytes(), ChannelBinding::unsupported());
        let (challenge, server_first) = Challenge::begin("ann", account, verifier, client.message())?;
        client.update(server_first.as_bytes()).unwrap();
        let (account, server_final) = challenge.finish(client.message())?;
        client.finish(server_final.as_bytes()).unwrap();
        Ok(account)
    }

    #[test]
    fn only_the_right_password_of_a_known_user_signs_on() {
        let (account, refused) = (Account::unrestricted("ann"), Err(Refusal::Password("ann".to_owned())));
        let verifier = Verifier::parse(&Verifier::text_for("pässword")).unwrap();
        assert_eq!(exchange(Some(account.clone()), verifier.clone(), "pässword"), Ok(account.clone()));
        assert_eq!(exchange(Some(account), verifier.clone(), "password"), refused);
        let decoy = Verifier::decoy(b"secret", "ann");
        assert_eq!((decoy.iterations, decoy.salt.len()), (verifier.iterations, verifier.salt.len()));
        assert_eq!(exchange(None, decoy, ""), refused);
    }
}
