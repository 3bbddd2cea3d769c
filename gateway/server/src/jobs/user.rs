//! `user`: adds, removes and lists accounts.

use anyhow::Result;
use espalier_definitions::Name;
use espalier_sql::sign_on::Account;
use serde::{Deserialize, Serialize};

use crate::accounts::Accounts;
use crate::job::{Context, Job};

/// A change to the accounts. Each gives the accounts as they then are.
#[derive(Serialize, Deserialize)]
pub enum User {
    /// Only the password's verifier leaves the user's process.
    Add {
        account: Listed,
        verifier: String,
        replace: bool,
    },
    Remove {
        name: String,
    },
    List,
}

/// An account, without its password.
#[derive(Serialize, Deserialize)]
pub struct Listed {
    pub name: String,
    pub administrator: bool,
    pub psbs: Vec<Name>,
}

impl Job for User {
    const NAME: &'static str = "user";
    type Output = Vec<Listed>;

    fn run(self, context: &mut Context) -> Result<Vec<Listed>> {
        let accounts = Accounts(context.system().clone());
        let was_open = accounts.is_empty()?;
        match self {
            User::Add { account: Listed { name, administrator, psbs }, verifier, replace } => {
                psbs.iter().try_for_each(|psb| context.system().psb(psb.as_str()).map(drop))?;
                accounts.add(Account { name, administrator, psbs }, verifier, replace)?;
            }
            User::Remove { name } => accounts.remove(&name)?,
            User::List => {}
        }
        match (was_open, accounts.is_empty()?) {
            (true, false) => context.note("from now on, every listener requires sign-on"),
            (false, true) => {
                context.note("warning: no accounts are left, so anyone on this machine may connect")
            }
            _ => {}
        }
        Ok(accounts
            .all()?
            .into_iter()
            .map(|Account { name, administrator, psbs }| Listed { name, administrator, psbs })
            .collect())
    }
}
