//! Runs GnuCOBOL's compiler, and turns its messages into diagnostics on the user's files.

use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, ErrorKind, Read};
use std::process::{Command, ExitStatus, Stdio};

use espalier_definitions::{CodePage, Diagnostic, Diagnostics};

use super::staging::{self, MAX_EXPANDED_BYTES, Stage};
use super::translation::Translated;
use super::{INSTALL_HELP, reserved};

/// The first release that tells a called routine the size of each argument.
const OLDEST_RELEASE: (u32, u32) = (3, 1);

const DIALECT: [&str; 2] = ["-std=ibm", "-free"];

/// What brings GnuCOBOL's IBM dialect closer to Enterprise COBOL. With `-fsign=EBCDIC` a zoned sign is the
/// same character as on the host, so that converting a record's text converts its zoned numbers too.
const HOST_BEHAVIOUR: [&str; 4] =
    ["-fsign=EBCDIC", "-fno-arithmetic-osvs", "-fodoslide", "-fsource-location"];

// No staged file has a plus in its name.
const MESSAGES: &str = "messages+.txt";
const TRANSLATED: &str = "translated+.i";
const MODULE: &str = "module+.so";

/// A usable `cobc` on the path.
pub(super) struct Cobc {
    /// The words that it reserves and the host does not.
    extensions: BTreeSet<String>,
}

impl Cobc {
    pub(super) fn find() -> Result<Cobc, Diagnostic> {
        let output = command().arg("--version").output().map_err(|error| {
            let cause = match error.kind() {
                ErrorKind::NotFound => "the COBOL compiler, cobc, is not on the PATH".to_owned(),
                _ => format!("cannot run the COBOL compiler, cobc: {error}"),
            };
            Diagnostic::error(cause).help(INSTALL_HELP)
        })?;
        let printed = String::from_utf8_lossy(&output.stdout);
        let banner = printed.lines().next().unwrap_or_default();
        match release(banner) {
            Some(found) if found >= OLDEST_RELEASE => {
                let (lax, strict) = (reserved_words("-std=ibm")?, reserved_words("-std=ibm-strict")?);
                Ok(Cobc { extensions: reserved::extensions(&lax, &strict) })
            }
            _ => {
                Err(Diagnostic::error(format!("the COBOL compiler is too old: {banner}")).help(INSTALL_HELP))
            }
        }
    }

    /// The program with its copybooks in place, and `#line` marks that say where each part came from.
    pub(super) fn expand(&self, stage: &Stage, main: &str, found: &mut Diagnostics) -> Option<String> {
        Some(CodePage::LATIN_1.decode(&run(stage, &["-E", "-I", ".", main], found)?))
    }

    /// The bytes of the module.
    pub(super) fn compile(
        &self,
        stage: &Stage,
        translated: &Translated,
        flags: &[&str],
        found: &mut Diagnostics,
    ) -> Option<Vec<u8>> {
        found.keep(stage.write(TRANSLATED, &translated.source))?;
        let freed =
            translated.names.intersection(&self.extensions).map(|word| format!("-fnot-reserved={word}"));
        let freed: Vec<String> = freed.collect();
        let freed: Vec<&str> = freed.iter().map(String::as_str).collect();
        run(
            stage,
            &[&HOST_BEHAVIOUR, flags, &freed, &["-m", "-O", "-o", MODULE, TRANSLATED]].concat(),
            found,
        )?;
        found.keep(stage.read(MODULE))
    }
}

fn command() -> Command {
    let mut command = Command::new("cobc");
    command.env("LC_ALL", "C").env("COB_MSG_FORMAT", "GCC").stdin(Stdio::null());
    command
}

fn reserved_words(dialect: &str) -> Result<String, Diagnostic> {
    let output = command().args([dialect, "--list-reserved"]).output().map_err(cannot_run)?;
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

fn cannot_run(error: io::Error) -> Diagnostic {
    Diagnostic::error(format!("cannot run cobc: {error}"))
}

fn release(banner: &str) -> Option<(u32, u32)> {
    let mut numbers = banner.rsplit(' ').next()?.split(['.', '-']).map(str::parse);
    Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
}

/// What cobc prints, if it finds no error.
fn run(stage: &Stage, arguments: &[&str], found: &mut Diagnostics) -> Option<Vec<u8>> {
    let messages =
        found.keep(File::create(stage.folder().join(MESSAGES)).map_err(staging::temporary_fault))?;
    let printed =
        printed(command().current_dir(stage.folder()).args(DIALECT).args(arguments).stderr(messages));
    let (printed, status) = found.keep(printed)?;
    let messages = CodePage::LATIN_1.decode(&found.keep(stage.read(MESSAGES))?);
    found.extend(messages.lines().filter_map(|line| diagnostic(stage, line)));
    if !status.success() && !found.has_errors() {
        let first: Vec<&str> = messages.lines().take(20).collect();
        found.push(Diagnostic::error(format!("cobc failed ({status}): {}", first.join("\n"))));
    }
    (!found.has_errors()).then_some(printed)
}

/// REPLACE can make a program of any size out of a small one, so cobc is stopped when it has printed too much.
fn printed(command: &mut Command) -> Result<(Vec<u8>, ExitStatus), Diagnostic> {
    let (mut cobc, mut printed) = (command.stdout(Stdio::piped()).spawn().map_err(cannot_run)?, Vec::new());
    let read =
        cobc.stdout.take().map(|pipe| pipe.take(MAX_EXPANDED_BYTES as u64 + 1).read_to_end(&mut printed));
    let is_too_large = printed.len() > MAX_EXPANDED_BYTES;
    if is_too_large {
        cobc.kill().map_err(cannot_run)?;
    }
    let status = read.transpose().and(cobc.wait()).map_err(cannot_run)?;
    if is_too_large { Err(staging::too_large()) } else { Ok((printed, status)) }
}

/// Reads `FILE:LINE: error: TEXT`.
fn diagnostic(stage: &Stage, message: &str) -> Option<Diagnostic> {
    let (file, rest) = message.split_once(':')?;
    let (line, rest) = rest.split_once(": ")?;
    let (severity, text) = rest.split_once(": ")?;
    let text = text.split_once(" [-W").map_or(text, |(text, _)| text);
    let span = stage.span(file, line.parse().ok()?, text.split('\'').nth(1).unwrap_or_default())?;
    match severity {
        "error" => Some(Diagnostic::error(text).at(&span)),
        "warning" => Some(Diagnostic::warning(text).at(&span)),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_release_is_read_from_the_banner() {
        assert_eq!(release("cobc (GnuCOBOL) 3.1.2.0"), Some((3, 1)));
        assert_eq!(release("cobc (GnuCOBOL) 4.0-early-dev.0"), Some((4, 0)));
        assert_eq!(release(""), None);
    }
}
