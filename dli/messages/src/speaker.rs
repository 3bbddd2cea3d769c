//! Who enters a transaction or a command, and what they may enter.

use espalier_definitions::Name;
use espalier_definitions::system::{Protected, Transaction};

use crate::control::User;
use crate::error::Refusal;
use crate::settings::Dialog;
use crate::state::State;

/// A client at the moment of its input, or a program that issues a command.
#[derive(Clone)]
pub(crate) struct Speaker {
    /// `None` for a program.
    pub(crate) client: Option<u64>,
    pub(crate) terminal: Name,
    pub(crate) node: Option<Name>,
    /// `None` where nobody needs to sign on.
    pub(crate) user: Option<User>,
    pub(crate) awaits_reply: bool,
}

impl Speaker {
    pub(crate) fn is_administrator(&self) -> bool {
        self.user.as_ref().is_none_or(|user| user.psbs.is_none())
    }

    pub(crate) fn check_user(&self, transaction: &Transaction) -> Result<(), Refusal> {
        match self.user.as_ref().and_then(|user| user.psbs.as_ref()) {
            Some(psbs) if !psbs.contains(&transaction.program) => {
                Err(Refusal::User(format!("TRAN {}", transaction.code)))
            }
            _ => Ok(()),
        }
    }

    /// How the master terminal is told who this is.
    pub(crate) fn describe(&self) -> String {
        let user = self.user.as_ref().map(|user| format!(", USER {}", user.name));
        format!("LTERM {}{}", self.terminal, user.unwrap_or_default())
    }
}

impl State {
    /// Whether a list of terminals allows `terminal`, which may be a link path.
    pub(crate) fn check_terminal(&self, resource: Protected, terminal: Name) -> Result<(), Refusal> {
        match self.definition().security.terminals.get(&resource) {
            Some(allowed)
                if !allowed.contains(&terminal) && !self.settings.from_any_terminal.contains(&resource) =>
            {
                Err(Refusal::Terminal(resource.to_string()))
            }
            _ => Ok(()),
        }
    }

    pub(crate) fn has_password(&self, resource: Protected) -> bool {
        self.definition().security.passwords.contains_key(&resource)
            && !self.settings.without_password.contains(&resource)
    }

    pub(crate) fn check_password(&self, resource: Protected, given: Option<&str>) -> Result<(), Refusal> {
        let given = given.and_then(|given| Name::new(given).ok());
        let mut defined = self.definition().security.passwords.get(&resource).into_iter().flatten();
        let opens = defined.any(|defined| Some(self.password_now(*defined)) == given);
        if opens || !self.has_password(resource) {
            Ok(())
        } else {
            Err(Refusal::Password(resource.to_string()))
        }
    }

    /// What /CHANGE has made of a password.
    pub(crate) fn password_now(&self, defined: Name) -> Name {
        self.settings.passwords.get(&defined).copied().unwrap_or(defined)
    }

    /// A defined terminal's dialog is stored. Any other ends with its client.
    pub(crate) fn stores_dialog(&self, speaker: &Speaker) -> bool {
        self.definition().terminals.contains_key(&speaker.terminal)
    }

    pub(crate) fn dialog(&mut self, speaker: &Speaker) -> &mut Dialog {
        self.dialogs.entry(speaker.terminal).or_default()
    }
}
