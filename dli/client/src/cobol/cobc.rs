//! Runs GnuCOBOL's compiler, and turns its messages into diagnostics on the user's files.

use std::io::ErrorKind;
use std::process::{Command, Stdio};

use espalier_definitions::{CodePage, Diagnostic, Diagnostics};

use super::INSTALL_HELP;
use super::staging::Stage;

/// The first release that tells a called routine the size of each argument.
const OLDEST_RELEASE: (u32, u32) = (3, 1);

const DIALECT: [&str; 2] = ["-std=ibm", "-free"];

/// What brings GnuCOBOL's IBM dialect closer to Enterprise COBOL. With `-fsign=EBCDIC` a zoned sign is the
/// same character as on the host, so that converting a record's text converts its zoned numbers too.
const HOST_BEHAVIOUR: [&str; 4] =
    ["-fsign=EBCDIC", "-fno-arithmetic-osvs", "-fodoslide", "-fsource-location"];

// No staged file has such a name, since those start with a letter or a digit.
const EXPANDED: &str = "_expanded.i";
const TRANSLATED: &str = "_translated.i";
const MODULE: &str = "_module.so";

/// Proof that a usable `cobc` is on the path.
pub(super) struct Cobc(());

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
            Some(found) if found >= OLDEST_RELEASE => Ok(Cobc(())),
            _ => {
                Err(Diagnostic::error(format!("the COBOL compiler is too old: {banner}")).help(INSTALL_HELP))
            }
        }
    }

    /// The program with its copybooks in place, and `#line` marks that say where each part came from.
    pub(super) fn expand(&self, stage: &Stage, main: &str, found: &mut Diagnostics) -> Option<String> {
        run(stage, &["-E", "-I", ".", "-o", EXPANDED, main], found)?;
        Some(CodePage::LATIN_1.decode(&found.keep(stage.read(EXPANDED))?))
    }

    /// The bytes of the module.
    pub(super) fn compile(
        &self,
        stage: &Stage,
        source: &str,
        flags: &[&str],
        found: &mut Diagnostics,
    ) -> Option<Vec<u8>> {
        found.keep(stage.write(TRANSLATED, source))?;
        run(stage, &[&HOST_BEHAVIOUR, flags, &["-m", "-O", "-o", MODULE, TRANSLATED]].concat(), found)?;
        found.keep(stage.read(MODULE))
    }
}

fn command() -> Command {
    let mut command = Command::new("cobc");
    command.env("LC_ALL", "C").env("COB_MSG_FORMAT", "GCC").stdin(Stdio::null());
    command
}

fn release(banner: &str) -> Option<(u32, u32)> {
    let mut numbers = banner.rsplit(' ').next()?.split(['.', '-']).map(str::parse);
    Some((numbers.next()?.ok()?, numbers.next()?.ok()?))
}

fn run(stage: &Stage, arguments: &[&str], found: &mut Diagnostics) -> Option<()> {
    let output = command().current_dir(stage.folder()).args(DIALECT).args(arguments).output();
    let output =
        found.keep(output.map_err(|error| Diagnostic::error(format!("cannot run cobc: {error}"))))?;
    let messages = CodePage::LATIN_1.decode(&output.stderr);
    found.extend(messages.lines().filter_map(|line| diagnostic(stage, line)));
    if !output.status.success() && !found.has_errors() {
        let last: Vec<&str> = messages.lines().take(20).collect();
        found.push(Diagnostic::error(format!("cobc failed ({}): {}", output.status, last.join("\n"))));
    }
    (!found.has_errors()).then_some(())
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
