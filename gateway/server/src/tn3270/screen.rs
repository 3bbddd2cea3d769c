//! A session with a 3270.

use anyhow::Result;
use espalier_messages::Message;
use espalier_messages::mfs::{Context, Display, Model};

use super::station::{Happening, Outcome, Station};
use super::telnet::Event;

struct Session<'s, 'p> {
    station: &'s mut Station<'p>,
    display: Display,
    taken: Taken,
}

/// The message that the session has taken from its queue, and not yet acknowledged.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Taken {
    None,
    /// It waits until the operator is done with the screen.
    Held,
    Sent,
    /// The terminal has shown that it got the first page.
    Arrived,
}

pub(super) async fn run(station: &mut Station<'_>, model: Model) -> Result<()> {
    let (catalog, greeting) = (station.catalog(), station.greeting());
    let greeting = Vec::from_iter(Some(greeting).filter(|_| !station.client.must_sign_on()));
    let display = Display::new(model, &greeting, &Context::new(catalog.formats(), &station.client));
    drop(catalog);
    let mut session = Session { station, display, taken: Taken::None };
    while session.turn().await? {}
    Ok(())
}

impl Session<'_, '_> {
    /// Deals with the next thing that happens, and says whether the session goes on.
    async fn turn(&mut self) -> Result<bool> {
        if self.taken == Taken::None
            && let Some(message) = self.station.waiting_output().await?
        {
            self.offer(&message);
        }
        self.send();
        match self.station.next(self.taken == Taken::None, None).await? {
            Happening::Stop => return Ok(false),
            Happening::Output(message) => self.offer(&message),
            Happening::Terminal(Event::Data(record)) => return self.press(&record).await,
            Happening::Terminal(Event::Interrupt) => self.display.interrupt(),
            Happening::Terminal(_) => {
                if self.taken == Taken::Sent && self.station.wire.has_caught_up() {
                    self.taken = Taken::Arrived;
                }
                self.finish_message().await?;
            }
        }
        Ok(true)
    }

    fn with_display<T>(&mut self, act: impl FnOnce(&mut Display, &Context) -> T) -> T {
        act(&mut self.display, &Context::new(self.station.catalog().formats(), &self.station.client))
    }

    fn send(&mut self) {
        self.display.records().iter().for_each(|record| self.station.wire.send_record(record));
    }

    fn offer(&mut self, message: &Message) {
        self.taken = Taken::Held;
        if self.with_display(|display, context| display.offer(message, context)) {
            self.send();
            self.station.wire.send_mark();
            self.taken = Taken::Sent;
        }
    }

    /// A message stays on its queue until it has arrived, and the operator has seen or left its last page.
    async fn finish_message(&mut self) -> Result<()> {
        if self.taken == Taken::Arrived && !self.display.is_paging() {
            self.taken = Taken::None;
            self.station.acknowledge().await?;
        }
        Ok(())
    }

    async fn press(&mut self, record: &[u8]) -> Result<bool> {
        match self.taken {
            Taken::None | Taken::Held => {
                self.station.client.refuse();
                self.taken = Taken::None;
            }
            Taken::Sent | Taken::Arrived => self.taken = Taken::Arrived,
        }
        let input = self.with_display(|display, context| display.press(record, context))?;
        self.finish_message().await?;
        let Some(input) = input else { return Ok(true) };
        let user = self.station.client.user().cloned();
        let outcome = self.station.enter(input).await?;
        if self.station.client.user() != user.as_ref() {
            self.display.forget();
        }
        match outcome {
            Outcome::Queued => self.with_display(Display::queued),
            Outcome::Answer(segments) => {
                self.with_display(|display, context| display.answer(&segments, context))
            }
            Outcome::Format(name) => self.with_display(|display, context| display.format(name, context)),
            Outcome::Leave => return Ok(false),
        }
        Ok(true)
    }
}
