//! A job that runs in the server, from both ends.

use std::fs::File;
use std::io::{self, Read};
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context as _, Result, bail};
use espalier_messages::ControlRegion;

use super::frame::{self, RELEASE, Reply, Request};
use crate::job::{Context, Event, Job};
use crate::jobs;

/// Sends a job, and waits for its output.
pub(crate) fn submit<J: Job>(
    stream: UnixStream,
    job: &J,
    files: &[File],
    observer: &mut dyn FnMut(Event),
) -> Result<J::Output> {
    let request =
        Request { release: RELEASE.to_owned(), name: J::NAME.to_owned(), job: postcard::to_stdvec(job)? };
    frame::greet(&stream, files)
        .and_then(|()| frame::write(&stream, &request))
        .context("cannot reach the server")?;
    loop {
        match frame::read(&stream)
            .context("the server stopped before it said whether the command was done")?
        {
            Reply::Event(event) => observer(event),
            Reply::Done(output) => return Ok(postcard::from_bytes(&output)?),
            Reply::Failed(message) => bail!(message),
        }
    }
}

/// Runs the job that follows a greeting. It is cancelled if the connection stops reading.
pub(super) fn serve(control: &ControlRegion, mut stream: &UnixStream, files: Vec<File>) -> io::Result<()> {
    let request: Request = frame::read(stream)?;
    if request.release != RELEASE {
        let refusal = format!(
            "the server is release {RELEASE} and this command {}; restart the server",
            request.release
        );
        return frame::write(stream, &Reply::Failed(refusal));
    }
    let cancelled = Arc::new(AtomicBool::new(false));
    let reply = std::thread::scope(|scope| {
        let (flag, connection) = (Arc::clone(&cancelled), stream);
        scope.spawn(move || {
            // A command sends nothing after its request, so this returns only when the connection ends.
            let _ = stream.read(&mut [0]);
            flag.store(true, Ordering::Relaxed);
        });
        let _end_watch = StopReading(connection);
        let mut observer = |event| drop(frame::write(connection, &Reply::Event(event)));
        jobs::dispatch(
            &request.name,
            &request.job,
            &mut Context::new(control.system(), Some(control.clone()), files, cancelled, &mut observer),
        )
    });
    frame::write(stream, &reply.map_or_else(|error| Reply::Failed(format!("{error:#}")), Reply::Done))
}

/// Wakes whoever reads the stream, also if a job panics.
struct StopReading<'s>(&'s UnixStream);

impl Drop for StopReading<'_> {
    fn drop(&mut self) {
        let _ = self.0.shutdown(Shutdown::Read);
    }
}
