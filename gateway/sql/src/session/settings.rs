//! The values of a session's settings, which transactions keep or undo like any other change.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use datafusion::arrow::array::timezone::Tz;

use super::parameters::{self, Parameter};
use crate::error::{Error, Result, SqlState};
use crate::query;
use crate::syntax::lexer::{Kind, Lexer};

/// The most settings that a client may name for itself.
const MAX_SETTINGS: usize = 1000;
/// The longest name or value.
const MAX_SETTING_BYTES: usize = 10_000;

/// One value for every setting, with those that statements consult in a form ready for use.
#[derive(Clone)]
pub(crate) struct Values {
    /// By name, those that have been given a value.
    texts: BTreeMap<String, String>,
    pub(super) query: query::Settings,
    pub(crate) zone: Tz,
    pub(super) repeatable_read: bool,
    pub(super) warnings_wanted: bool,
    pub(super) statement_timeout: Option<Duration>,
    pub(super) lock_timeout: Option<Duration>,
    pub(super) idle_timeout: Option<Duration>,
    pub(super) idle_in_transaction_timeout: Option<Duration>,
}

/// Cheap to copy, so that every transaction and savepoint can keep one to go back to.
#[derive(Clone)]
pub(super) struct Settings {
    pub(super) current: Arc<Values>,
    /// What is left after a commit: the same, without SET LOCAL and the transaction's modes.
    lasting: Arc<Values>,
    /// What RESET goes back to.
    initial: Arc<Values>,
}

fn unrecognized(name: &str) -> Error {
    Error::new(SqlState::UNDEFINED_OBJECT, format!("unrecognized configuration parameter \"{name}\""))
}

/// A name with a dot, other than ours, is a client's own, and may hold anything.
fn is_custom(name: &str) -> bool {
    name.contains('.') && !name.starts_with("espalier.")
}

impl Values {
    /// `facts` are the settings that depend on the account and the database.
    pub(super) fn new(query: query::Settings, facts: [(&str, String); 3]) -> Result<Self> {
        Ok(Self {
            texts: facts.into_iter().map(|(name, value)| (name.to_owned(), value)).collect(),
            query,
            zone: "+00:00".parse().map_err(Error::internal)?,
            repeatable_read: false,
            warnings_wanted: true,
            statement_timeout: None,
            lock_timeout: None,
            idle_timeout: None,
            idle_in_transaction_timeout: None,
        })
    }

    pub(super) fn show(&self, name: &str) -> Result<String> {
        match parameters::find(name) {
            Some(parameter) => Ok(self.text(parameter).to_owned()),
            None => {
                let custom = || self.texts.get(&name.to_ascii_lowercase()).cloned();
                self.query.show(name).or_else(custom).ok_or_else(|| unrecognized(name))
            }
        }
    }

    fn text(&self, parameter: &Parameter) -> &str {
        self.texts.get(parameter.name).map_or(parameter.default, String::as_str)
    }

    /// The name, value and purpose of each.
    pub(super) fn all(&self) -> Vec<[String; 3]> {
        let known = parameters::all()
            .map(|parameter| [parameter.name, self.text(parameter), parameter.purpose].map(str::to_owned));
        let purpose = "Steers Espalier's planner.";
        let own = query::SETTINGS
            .iter()
            .filter_map(|name| Some([(*name).to_owned(), self.query.show(name)?, purpose.to_owned()]));
        let mut all: Vec<_> = known.chain(own).collect();
        all.sort_by_key(|[name, ..]| name.to_ascii_lowercase());
        all
    }

    /// The settings that a client is told of, where they differ from `known`.
    pub(crate) fn reported(&self, known: Option<&Self>) -> impl Iterator<Item = (&'static str, &str)> {
        let changed = move |parameter: &&Parameter| {
            known.is_none_or(|known| known.text(parameter) != self.text(parameter))
        };
        parameters::REPORTED.iter().filter(changed).map(|parameter| (parameter.name, self.text(parameter)))
    }

    fn set(&mut self, name: &str, value: &str) -> Result<()> {
        let own = || self.texts.keys().filter(|known| is_custom(known)).count();
        let one_too_many = is_custom(name) && !self.texts.contains_key(name) && own() == MAX_SETTINGS;
        if one_too_many || name.len().max(value.len()) > MAX_SETTING_BYTES {
            let message = format!(
                "a session may have {MAX_SETTINGS} settings of its own, and each up to {MAX_SETTING_BYTES} bytes"
            );
            return Err(Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, message));
        }
        match parameters::find(name) {
            Some(parameter) => {
                let value = parameter.canonical(value)?;
                self.take_effect(parameter.name, &value);
                self.texts.insert(parameter.name.to_owned(), value);
            }
            None if self.query.set(name, value)? => {}
            None if is_custom(name) => drop(self.texts.insert(name.to_owned(), value.to_owned())),
            None => return Err(unrecognized(name)),
        }
        Ok(())
    }

    fn take_effect(&mut self, name: &str, value: &str) {
        let timeout =
            || parameters::milliseconds(value).filter(|count| *count > 0).map(Duration::from_millis);
        match name {
            "statement_timeout" => self.statement_timeout = timeout(),
            "lock_timeout" => self.lock_timeout = timeout(),
            "idle_session_timeout" => self.idle_timeout = timeout(),
            "idle_in_transaction_session_timeout" => self.idle_in_transaction_timeout = timeout(),
            "client_min_messages" => self.warnings_wanted = value != "error",
            "transaction_isolation" => self.repeatable_read = value == "repeatable read",
            "transaction_read_only" => self.query.read_only = value == "on",
            "search_path" => {
                let names =
                    Lexer::new(value).map_while(Result::ok).filter(|token| token.kind != Kind::Symbol);
                self.query.search_path = Some(names.map(|token| token.value()).collect());
            }
            "TimeZone" => {
                if let Some((name, zone)) = parameters::zone(value) {
                    (self.query.time_zone, self.zone) = (name.into(), zone);
                }
            }
            _ => {}
        }
    }
}

impl Settings {
    /// `options` are those that the client asked for as it connected.
    pub(super) fn new(defaults: Values, options: &[(String, String)]) -> Result<Self> {
        let defaults = Arc::new(defaults);
        let mut settings = Self { current: defaults.clone(), lasting: defaults.clone(), initial: defaults };
        options.iter().try_for_each(|(name, value)| settings.set(name, Some(value), false))?;
        settings.end_transaction();
        settings.initial = settings.lasting.clone();
        Ok(settings)
    }

    /// Changes a setting; without a value, back to the session's first.
    pub(super) fn set(&mut self, name: &str, value: Option<&str>, local: bool) -> Result<()> {
        let name = name.to_ascii_lowercase();
        let first = self
            .initial
            .show(&name)
            .or_else(|error| if is_custom(&name) { Ok(String::new()) } else { Err(error) })?;
        let first_path = &self.initial.query.search_path;
        let apply = |values: &mut Arc<Values>, name: &str| {
            let values = Arc::make_mut(values);
            values.set(name, value.unwrap_or(&first))?;
            if name == "search_path" && value.is_none() {
                values.query.search_path = first_path.clone();
            }
            Ok::<_, Error>(())
        };
        apply(&mut self.current, &name)?;
        if !local && !name.starts_with("transaction_") {
            apply(&mut self.lasting, &name)?;
            // The next transaction starts from the lasting values, so that BEGIN has nothing to compute.
            if let Some(mode) = name.strip_prefix("default_").filter(|mode| mode.starts_with("transaction_"))
            {
                apply(&mut self.lasting, mode)?;
            }
        }
        Ok(())
    }

    /// RESET ALL, which leaves the transaction its modes.
    pub(super) fn reset(&mut self) -> Result<()> {
        let before = std::mem::replace(&mut self.current, self.initial.clone());
        self.lasting = self.initial.clone();
        self.adopt_modes(&before)
    }

    /// Gives the transaction the modes that `other` has.
    pub(super) fn adopt_modes(&mut self, other: &Values) -> Result<()> {
        let modes = ["transaction_isolation", "transaction_read_only"];
        modes.into_iter().try_for_each(|mode| self.set(mode, Some(&other.show(mode)?), true))
    }

    /// About how much memory it takes that it does not share with an earlier copy.
    pub(super) fn bytes_beyond(&self, earlier: &Self) -> usize {
        let entry = |(name, value): (&String, &String)| 2 * size_of::<String>() + name.len() + value.len();
        let changed = [(&self.current, &earlier.current), (&self.lasting, &earlier.lasting)]
            .into_iter()
            .filter(|(own, other)| !Arc::ptr_eq(own, other));
        let path = |values: &Values| values.query.search_path.as_deref().map_or(0, size_of_val);
        changed
            .map(|(own, _)| size_of::<Values>() + path(own) + own.texts.iter().map(entry).sum::<usize>())
            .sum()
    }

    pub(super) fn end_transaction(&mut self) {
        self.current = self.lasting.clone();
    }
}
