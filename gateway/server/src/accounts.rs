//! The accounts of a system, kept in its store.

use anyhow::{Context as _, Result, anyhow, ensure};
use espalier_definitions::Name;
use espalier_engine::System;
use espalier_sql::sign_on::{Account, Verifier};
use ring::rand::{SystemRandom, generate};
use serde::{Deserialize, Serialize};

const KEY_PREFIX: &str = "account/";

/// The key of the random bytes from which an unknown user's salt is made.
const SECRET_KEY: &str = "sign-on/secret";

/// The first byte of each stored account.
const FORMAT_VERSION: u8 = 1;

/// The longest name, as in PostgreSQL.
const MAX_NAME_BYTES: usize = 63;

#[derive(Serialize, Deserialize)]
struct Record {
    verifier: String,
    administrator: bool,
    psbs: Vec<Name>,
}

/// Names are matched without regard to case, and kept in lower case.
#[derive(Clone)]
pub(crate) struct Accounts(pub(crate) System);

fn key(name: &str) -> String {
    format!("{KEY_PREFIX}{}", name.to_ascii_lowercase())
}

fn is_valid(name: &str) -> bool {
    (1..=MAX_NAME_BYTES).contains(&name.len())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.@".contains(&byte))
}

fn decode(key: &str, bytes: &[u8]) -> Result<(Account, Verifier)> {
    let name = key.strip_prefix(KEY_PREFIX).unwrap_or(key).to_owned();
    ensure!(bytes.first() <= Some(&FORMAT_VERSION), "account {name} was made by a newer release of Espalier");
    let damaged = || format!("account {name} is damaged; add it again with --replace");
    let body = bytes.strip_prefix(&[FORMAT_VERSION]).with_context(damaged)?;
    let Record { verifier, administrator, psbs } = postcard::from_bytes(body).with_context(damaged)?;
    let verifier = Verifier::parse(&verifier).with_context(damaged)?;
    Ok((Account { name, administrator, psbs }, verifier))
}

impl Accounts {
    pub(crate) fn is_empty(&self) -> Result<bool> {
        Ok(self.0.values(KEY_PREFIX)?.is_empty())
    }

    pub(crate) fn all(&self) -> Result<Vec<Account>> {
        self.0.values(KEY_PREFIX)?.iter().map(|(key, bytes)| Ok(decode(key, bytes)?.0)).collect()
    }

    /// The account of this name and what checks its password. Any other name gets a decoy.
    pub(crate) fn credentials(&self, name: &str) -> Result<(Option<Account>, Verifier)> {
        let decoy = Verifier::decoy(&self.0.value(SECRET_KEY)?.unwrap_or_default(), &key(name));
        let stored = if is_valid(name) { self.0.value(&key(name))? } else { None };
        let found = stored.map(|bytes| decode(&key(name), &bytes)).transpose()?;
        Ok(found.map_or((None, decoy), |(account, verifier)| (Some(account), verifier)))
    }

    /// Stores an account. `verifier` is the text of a [`Verifier`].
    pub(crate) fn add(&self, account: Account, verifier: String, replace: bool) -> Result<()> {
        let Account { name, administrator, psbs } = account;
        ensure!(
            is_valid(&name),
            "an account's name has 1 to {MAX_NAME_BYTES} letters, digits and the characters _-.@"
        );
        ensure!(Verifier::parse(&verifier).is_some(), "the password's verifier is malformed");
        ensure!(
            replace || self.0.value(&key(&name))?.is_none(),
            "account {name} exists already; --replace replaces it"
        );
        if self.0.value(SECRET_KEY)?.is_none() {
            let secret: [u8; 32] = generate(&SystemRandom::new())
                .map_err(|_| anyhow!("no random numbers are available"))?
                .expose();
            self.0.put_value(SECRET_KEY, &secret)?;
        }
        let record = postcard::to_extend(&Record { verifier, administrator, psbs }, vec![FORMAT_VERSION])?;
        Ok(self.0.put_value(&key(&name), &record)?)
    }

    pub(crate) fn remove(&self, name: &str) -> Result<()> {
        ensure!(
            is_valid(name) && self.0.delete_value(&key(name))?,
            "there is no account {name}; `espalier user list` shows them"
        );
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_account_keeps_its_stored_form_and_a_newer_one_is_refused() {
        let (accounts, verifier) = (Accounts(System::in_memory().unwrap()), Verifier::text_for("pear"));
        let account =
            Account { name: "Ann".to_owned(), administrator: false, psbs: vec![Name::constant("POST")] };
        accounts.add(account, verifier.clone(), false).unwrap();
        let stored = accounts.0.value("account/ann").unwrap().unwrap();
        // The verifier's 133 bytes, not an administrator, and one PSB.
        assert_eq!(stored, [b"\x01\x85\x01", verifier.as_bytes(), b"\x00\x01\x04POST"].concat());

        for (version, cause) in [(2, "made by a newer release"), (0, "is damaged")] {
            accounts.0.put_value("account/ann", &[&[version], &stored[1..]].concat()).unwrap();
            assert!(accounts.all().err().unwrap().to_string().contains(cause));
        }
    }
}
