//! A session in line mode: a line in is a segment, and so is a line out.

use std::time::Duration;

use anyhow::{Result, ensure};
use espalier_definitions::CodePage;
use espalier_messages::{Input, MAX_MESSAGE_BYTES, Segment, mfs};
use tokio::time::Instant;

use super::station::{Happening, Outcome, Station};
use super::telnet::{ECHO, Event, Verb};

/// Lines that were typed ahead wait this long for the reply to the one before them.
const TYPE_AHEAD: Duration = Duration::from_secs(10);

struct Session<'s, 'p> {
    station: &'s mut Station<'p>,
    /// The lines so far of a message that goes on, and their bytes as the limit on a message counts them.
    segments: Vec<Segment>,
    bytes: usize,
    /// The name that the next line is the password of.
    user: Option<String>,
    /// While a reply is awaited, when the next line is read all the same.
    deaf_until: Option<Instant>,
}

pub(super) async fn run(station: &mut Station<'_>) -> Result<()> {
    let greeting = station.greeting();
    let mut session = Session { station, segments: Vec::new(), bytes: 0, user: None, deaf_until: None };
    session.print(&[greeting]);
    loop {
        match session.station.next(true, session.deaf_until).await? {
            Happening::Stop => return Ok(()),
            Happening::Output(message) => {
                session.print(&message.segments);
                session.station.wire.flush().await?;
                session.station.acknowledge().await?;
                session.deaf_until = None;
            }
            Happening::Terminal(Event::Data(line)) => {
                if let Some(input) = session.read(line)?
                    && !session.enter(input).await?
                {
                    return Ok(());
                }
            }
            Happening::Terminal(_) => {}
        }
    }
}

impl Session<'_, '_> {
    /// Prints lines, and then asks for the user if it must.
    fn print(&mut self, segments: &[Segment]) {
        for line in mfs::lines(segments) {
            self.station.wire.send_text(&format!("{}\r\n", CodePage::LATIN_1.decode(&line)));
        }
        if self.station.client.must_sign_on() {
            self.station.wire.send_text("USER: ");
        }
    }

    /// A client stops echoing what is typed while we say that we do it.
    fn hide_typing(&mut self, hides: bool) {
        if self.station.wire.speaks_telnet() {
            self.station.wire.send_option(if hides { Verb::Will } else { Verb::Wont }, ECHO);
        }
    }

    /// The message that this line completes.
    fn read(&mut self, line: Vec<u8>) -> Result<Option<Input>> {
        let line = String::from_utf8(line).unwrap_or_else(|other| CodePage::LATIN_1.decode(other.as_bytes()));
        if let Some(user) = self.user.take() {
            self.hide_typing(false);
            self.station.wire.send_text("\r\n");
            return Ok(Some(Input::from_text(&format!("/SIGN ON {user} {line}"))));
        }
        if line.trim().is_empty() && self.segments.is_empty() {
            self.print(&[]);
            return Ok(None);
        }
        if self.station.client.must_sign_on() && !line.trim_start().starts_with('/') {
            self.user = Some(line.trim().to_owned());
            self.hide_typing(true);
            self.station.wire.send_text("PASSWORD: ");
            return Ok(None);
        }
        // A stranger is given no memory beyond one line.
        let continued = line.strip_suffix('\\').filter(|_| !self.station.client.must_sign_on());
        let segment = Segment::from_text(continued.unwrap_or(&line));
        self.bytes += segment.text.len() + 4;
        ensure!(self.bytes <= MAX_MESSAGE_BYTES, "a message has at most {MAX_MESSAGE_BYTES} bytes");
        self.segments.extend(Some(segment).filter(|segment| !segment.text.is_empty()));
        if continued.is_some() {
            return Ok(None);
        }
        self.bytes = 0;
        Ok(Some(Input { segments: std::mem::take(&mut self.segments), ..Input::default() }))
    }

    /// Says whether the session goes on.
    async fn enter(&mut self, input: Input) -> Result<bool> {
        match self.station.enter(input).await? {
            Outcome::Queued => {
                self.deaf_until = self.station.client.awaited().map(|_| Instant::now() + TYPE_AHEAD)
            }
            Outcome::Answer(segments) => self.print(&segments),
            Outcome::Format(_) => self.print(&[Segment::from_text("/FORMAT NEEDS A 3270")]),
            Outcome::Leave => return Ok(false),
        }
        Ok(true)
    }
}
