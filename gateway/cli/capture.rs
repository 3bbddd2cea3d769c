//! `espalier capture`, and `--capture` of `espalier run`.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::mpsc;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use espalier_engine::CaptureScope;
use espalier_server::jobs::capture::CaptureCalls;
use espalier_server::{Access, Site};

use crate::console;

/// Write the calls that a server's programs make as a DFSDDLT0 deck, until interrupted
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The PSB of the programs
    psb: String,

    /// The file to write, which `espalier dli` replays
    deck: PathBuf,

    /// End after this many programs have ended
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
}

pub(crate) fn run(site: &Site, Arguments { psb, deck, count }: Arguments) -> Result<ExitCode> {
    let job = CaptureCalls { psb, scope: CaptureScope { programs: count, running: true } };
    console::run(site, job, vec![create(&deck)?])?;
    Ok(ExitCode::SUCCESS)
}

/// Has the next program that is scheduled with `psb` captured, while this process goes on.
pub(crate) fn start(site: &Site, access: &Access, psb: &str, deck: &Path) -> Result<()> {
    let (scope, deck) = (CaptureScope { programs: Some(1), running: false }, create(deck)?);
    let warn = |error: anyhow::Error| console::note(&format!("warning: {error:#}"));
    if let Access::Direct(system) = access {
        let capture = system.capture(psb, deck, scope)?;
        std::thread::spawn(move || capture.wait(Duration::MAX).map_err(|error| warn(error.into())));
        return Ok(());
    }
    let (site, job, (begun, beginning)) =
        (site.clone(), CaptureCalls { psb: psb.to_owned(), scope }, mpsc::channel());
    std::thread::spawn(move || {
        let outcome = site.run(job, vec![deck], &mut |_| drop(begun.send(Ok(()))));
        // Once the capture has begun, nobody is left to hear of a failure but the user.
        if let Err(mpsc::SendError(Err(error))) = begun.send(outcome) {
            warn(error);
        }
    });
    beginning.recv()?
}

/// An earlier file is emptied only by the capture, so one that is refused costs nothing.
fn create(path: &Path) -> Result<File> {
    ensure!(
        !path.exists() || path.is_file(),
        "a deck is captured in a regular file, which {} is not",
        path.display()
    );
    let opened = File::options().write(true).create(true).truncate(false).open(path);
    opened.with_context(|| format!("cannot write {}", path.display()))
}
