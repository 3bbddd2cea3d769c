//! `espalier.conf`: the settings that a system keeps in its folder.
//!
//! Most are options of `serve` under their long names. They reach it as further arguments, so that they are
//! checked in the same way.

mod file;
mod volumes;

use std::env;
use std::ffi::OsString;
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, anyhow, bail};
use clap::parser::ValueSource;
use clap::{Arg, ArgMatches, Command};
use espalier_server::Site;

use file::Setting;

/// The settings that are not options.
const OWN: [&str; 5] = ["data-volumes", "log-volumes", "log-volumes-kept", "checkpoint-log", "lock-timeout"];

pub(crate) struct Config<'a> {
    directory: &'a Path,
    settings: Vec<Setting>,
}

impl<'a> Config<'a> {
    /// Reads the file of the system in `directory`, if it has one.
    pub(crate) fn read(directory: &'a Path) -> Result<Config<'a>> {
        Ok(Config { directory, settings: file::read(&directory.join("espalier.conf"))? })
    }

    /// Adds to the `arguments` that gave `given` those options of its command that are set here and were not
    /// given. Each is checked even if this command has no use for it.
    pub(crate) fn complete(
        &self,
        mut arguments: Vec<OsString>,
        mut command: Command,
        given: &ArgMatches,
    ) -> Result<Vec<OsString>> {
        command.build();
        let Some((serve, (name, given))) = command.find_subcommand("serve").zip(given.subcommand()) else {
            return Ok(arguments);
        };
        for setting in self.settings.iter().filter(|setting| !OWN.contains(&setting.name.as_str())) {
            let option = options(serve).find(|option| option.get_long() == Some(&setting.name));
            let option = option.ok_or_else(|| unknown(setting, serve))?;
            let argument = self.argument(setting, option)?;
            let applies = option.is_global_set() || matches!(name, "serve" | "demo");
            if applies
                && given
                    .value_source(option.get_id().as_str())
                    .is_none_or(|source| source == ValueSource::DefaultValue)
            {
                arguments.insert(if option.is_global_set() { 1 } else { arguments.len() }, argument);
            }
        }
        Ok(arguments)
    }

    /// Applies the settings that are not options.
    pub(crate) fn apply(&self, site: &mut Site) -> Result<()> {
        for setting in &self.settings {
            let options = &mut site.options;
            match setting.name.as_str() {
                "data-volumes" => volumes::place(self.directory, "dasd", setting)?,
                "log-volumes" => volumes::place(self.directory, "log", setting)?,
                "log-volumes-kept" => options.log_volumes_kept = setting.number(0..=100_000, "volumes")?,
                "checkpoint-log" => {
                    options.checkpoint_log_bytes = u64::from(setting.number(1..=65_536, "megabytes")?) << 20
                }
                "lock-timeout" => {
                    options.lock_timeout = Duration::from_secs(setting.number(1..=86_400, "seconds")?.into())
                }
                _ => {}
            }
        }
        Ok(())
    }

    fn argument(&self, setting: &Setting, option: &Arg) -> Result<OsString> {
        let is_path = option
            .get_value_names()
            .is_some_and(|names| names.iter().any(|name| name == "FILE" || name == "DIR"));
        let mut argument = OsString::from(format!("--{}=", setting.name));
        argument.push(match option.get_value_delimiter() {
            Some(':') if is_path => {
                env::join_paths(env::split_paths(&setting.value).map(|path| self.directory.join(path)))
                    .with_context(|| format!("{}: cannot use {}", setting.place, setting.name))?
            }
            _ if is_path => self.directory.join(&setting.value).into_os_string(),
            _ => (&setting.value).into(),
        });

        let alone =
            Arg::new(option.get_id().clone()).long("value").value_parser(option.get_value_parser().clone());
        let alone = alone.value_delimiter(option.get_value_delimiter());
        if let Err(error) =
            Command::new("").arg(alone).try_get_matches_from(["", &format!("--value={}", setting.value)])
        {
            let cause = std::error::Error::source(&error)
                .map_or_else(|| error.kind().to_string(), ToString::to_string);
            bail!("{}: {} cannot be {:?}: {cause}", setting.place, setting.name, setting.value);
        }
        Ok(argument)
    }
}

fn options(serve: &Command) -> impl Iterator<Item = &Arg> {
    serve
        .get_arguments()
        .filter(|option| option.get_action().takes_values() && option.get_long() != Some("system"))
}

fn unknown(setting: &Setting, serve: &Command) -> anyhow::Error {
    let mut known: Vec<_> = options(serve).filter_map(Arg::get_long).chain(OWN).collect();
    known.sort_unstable();
    anyhow!(
        "{}: there is no setting {:?}\nhelp: the settings are {}",
        setting.place,
        setting.name,
        known.join(", ")
    )
}
