//! Finding out what a terminal is, and which one it wants to be: by TN3270E (RFC 2355), or else by its terminal
//! type (RFC 1576 and 1646). Anything that is not a 3270 gets line mode.

use std::time::Duration;

use anyhow::{Result, anyhow, bail, ensure};
use espalier_definitions::Name;
use espalier_messages::mfs::{Model, QUERY};
use espalier_messages::{Attachment, Client, Error, Refusal};
use tokio::time::timeout;

use super::telnet::{BINARY, END_OF_RECORD, Event, TERMINAL_TYPE, TN3270E, Verb};
use super::wire::Wire;
use super::{Peer, Port};

/// A client that says nothing for this long does not speak Telnet, or does not answer a query.
pub(super) const SILENCE: Duration = Duration::from_secs(3);

/// The words of TN3270E.
const ASSOCIATE: u8 = 0;
const CONNECT: u8 = 1;
const DEVICE_TYPE: u8 = 2;
const FUNCTIONS: u8 = 3;
const IS: u8 = 4;
const REASON: u8 = 5;
const REJECT: u8 = 6;
const REQUEST: u8 = 7;
const SEND: u8 = 8;

/// The one function that we agree to. Until a session is bound, an emulator keeps its Attn key to itself.
const BIND_IMAGE: u8 = 0;

/// Its reasons.
const DEVICE_IN_USE: u8 = 1;
const INVALID_NAME: u8 = 3;
const INVALID_DEVICE_TYPE: u8 = 4;

/// The words of the terminal type option.
const TYPE_IS: u8 = 0;
const TYPE_SEND: u8 = 1;

struct Negotiation<'n> {
    port: &'n Port,
    wire: &'n mut Wire,
    /// The client has sent a line, or nothing at all.
    is_bare: bool,
    /// Why the last name that it asked for was refused.
    refusal: Option<String>,
}

/// A terminal's place in the system, and its model if it is a 3270.
type Settled = (Client, Option<Model>);

/// A terminal that is turned away is told why, in plain text.
pub(super) async fn negotiate(port: &Port, peer: Peer, wire: &mut Wire) -> Result<Settled> {
    let mut negotiation = Negotiation { port, wire, is_bare: false, refusal: None };
    let settled = match port.admit(peer) {
        Ok(()) => negotiation.settle().await,
        Err(refusal) => Err(refusal),
    };
    match settled {
        Ok((client, Some(model))) => Ok((client, Some(negotiation.query(model).await?))),
        Ok(line_mode) => Ok(line_mode),
        Err(error) => {
            wire.send_text(&format!("{error}\r\n"));
            wire.close().await;
            Err(error)
        }
    }
}

/// A name from the client, fit for a message.
fn printable(bytes: &[u8]) -> String {
    bytes.iter().take(40).map(|byte| if byte.is_ascii_graphic() { char::from(*byte) } else { '?' }).collect()
}

/// SNA's BIND for a display, LU type 2.
fn bind_image(model: &Model) -> Vec<u8> {
    const PROTOCOLS: [u8; 14] = [0x31, 0x01, 0x03, 0x03, 0xB1, 0x90, 0x30, 0x80, 0, 0, 0x87, 0xF8, 0, 0];
    // Its length, ESPALIER in EBCDIC, and no user data.
    const APPLICATION: [u8; 10] = [8, 0xC5, 0xE2, 0xD7, 0xC1, 0xD3, 0xC9, 0xC5, 0xD9, 0];
    // The larger screen is the one that a query reports, or else the model's.
    let screens = match model.is_extended {
        true => [0x02, 0x80, 0, 0, 0, 0, 0, 0, 0, 0, 0x03, 0, 0],
        false => [0x02, 0, 0, 0, 0, 0, 24, 80, model.size.lines as u8, model.size.columns as u8, 0x7F, 0, 0],
    };
    [&PROTOCOLS[..], &screens, &APPLICATION].concat()
}

impl Negotiation<'_> {
    async fn settle(&mut self) -> Result<Settled> {
        self.wire.send_option(Verb::Do, TN3270E);
        self.wire.flush().await?;
        match timeout(SILENCE, self.wire.event()).await {
            Ok(first) => self.note(first?),
            Err(_) => self.is_bare = true,
        }
        if self.agrees(Verb::Do, TN3270E).await?
            && let Some(settled) = self.extended().await?
        {
            self.wire.start_records(true);
            return Ok(settled);
        }
        let given = self.terminal_type().await?;
        let (kind, name) =
            given.split_once('@').map_or((given.as_str(), None), |(kind, name)| (kind, Some(name)));
        let model = Model::named(kind);
        ensure!(
            model.is_some() || !kind.to_ascii_uppercase().starts_with("IBM-"),
            "{kind} IS NOT SERVED; USE A 3278 OR A 3279 OF MODEL 2 TO 5"
        );
        // A client that was refused its name must not become some other terminal unawares.
        if let Some(refusal) = self.refusal.take().filter(|_| name.is_none()) {
            bail!(refusal);
        }
        let client = self.attach(name).map_err(|(_, cause)| anyhow!(cause))?;
        if model.is_some() {
            self.ask_for_records().await?;
        }
        Ok((client, model))
    }

    /// `None` if the client gives TN3270E up.
    async fn extended(&mut self) -> Result<Option<Settled>> {
        self.wire.send_subnegotiation(&[TN3270E, SEND, DEVICE_TYPE]);
        let mut settled = None;
        while let Some(bytes) = self.subnegotiation(TN3270E).await? {
            match (&bytes[..], &settled) {
                ([DEVICE_TYPE, REQUEST, request @ ..], None) => settled = self.device(request),
                ([FUNCTIONS, word @ (REQUEST | IS), functions @ ..], Some((_, Some(model))))
                    if matches!(functions, [] | [BIND_IMAGE]) =>
                {
                    if *word == REQUEST {
                        self.wire.send_subnegotiation(&[&[TN3270E, FUNCTIONS, IS][..], functions].concat());
                    }
                    if !functions.is_empty() {
                        self.wire.send_bind(&bind_image(model));
                    }
                    return Ok(settled);
                }
                ([FUNCTIONS, REQUEST, functions @ ..], Some(_)) => {
                    let mut offer = vec![TN3270E, FUNCTIONS, REQUEST];
                    offer.extend(functions.iter().find(|function| **function == BIND_IMAGE));
                    self.wire.send_subnegotiation(&offer);
                }
                _ => bail!("its TN3270E negotiation is out of order"),
            }
        }
        Ok(None)
    }

    /// Answers a request for a device type, which may name the terminal.
    fn device(&mut self, request: &[u8]) -> Option<Settled> {
        let (kind, name) = request.split_at(request.iter().take_while(|byte| **byte > CONNECT).count());
        let (kind, wanted) = (printable(kind), name.get(1..).map(printable));
        let model = Model::named(&kind).filter(|_| name.first() != Some(&ASSOCIATE));
        let attached = match model {
            Some(_) => self.attach(wanted.as_deref()),
            None => Err((INVALID_DEVICE_TYPE, String::new())),
        };
        match attached {
            Ok(client) => {
                let name = wanted.unwrap_or_else(|| client.terminal().to_string());
                let answer = [&[TN3270E, DEVICE_TYPE, IS][..], kind.as_bytes(), &[CONNECT], name.as_bytes()];
                self.wire.send_subnegotiation(&answer.concat());
                Some((client, model))
            }
            Err((reason, cause)) => {
                self.wire.send_subnegotiation(&[TN3270E, DEVICE_TYPE, REJECT, REASON, reason]);
                self.refusal = model.map(|_| cause);
                None
            }
        }
    }

    /// The error has TN3270E's reason, and the operator's.
    fn attach(&self, name: Option<&str>) -> Result<Client, (u8, String)> {
        let unknown = || {
            (INVALID_NAME, format!("{} IS NEITHER A NODE NOR A LOGICAL TERMINAL", name.unwrap_or_default()))
        };
        let node = name.map(Name::new).transpose().map_err(|_| unknown())?;
        self.port.services.control.attach(Attachment::Terminal { node }).map_err(|error| match error {
            Error::Refused(Refusal::UnknownDestination(_)) => unknown(),
            Error::Refused(Refusal::InUse(_)) => (DEVICE_IN_USE, error.to_string()),
            _ => (INVALID_NAME, error.to_string()),
        })
    }

    /// Empty if the client does not say.
    async fn terminal_type(&mut self) -> Result<String> {
        if !self.is_bare {
            self.wire.send_option(Verb::Do, TERMINAL_TYPE);
        }
        if !self.agrees(Verb::Do, TERMINAL_TYPE).await? {
            return Ok(String::new());
        }
        self.wire.send_subnegotiation(&[TERMINAL_TYPE, TYPE_SEND]);
        let answer = self.subnegotiation(TERMINAL_TYPE).await?.unwrap_or_default();
        Ok(printable(answer.strip_prefix(&[TYPE_IS]).unwrap_or_default()))
    }

    async fn ask_for_records(&mut self) -> Result<()> {
        let requests = [
            (Verb::Do, END_OF_RECORD),
            (Verb::Will, END_OF_RECORD),
            (Verb::Do, BINARY),
            (Verb::Will, BINARY),
        ];
        requests.into_iter().for_each(|(verb, option)| self.wire.send_option(verb, option));
        for (verb, option) in requests {
            ensure!(self.agrees(verb, option).await?, "a 3270 must agree to binary data in records");
        }
        self.wire.start_records(false);
        Ok(())
    }

    /// Asks for the screen's size and code page.
    async fn query(&mut self, mut model: Model) -> Result<Model> {
        if model.is_extended {
            self.wire.send_record(QUERY);
            self.wire.flush().await?;
            let answer = async {
                loop {
                    if let Event::Data(record) = self.wire.event().await? {
                        return anyhow::Ok(record);
                    }
                    self.wire.flush().await?;
                }
            };
            if let Ok(record) = timeout(SILENCE, answer).await {
                model.learn(&record?)?;
            }
        }
        Ok(Model { code_page: self.port.settings.code_page.unwrap_or(model.code_page), ..model })
    }

    /// Waits for the answer to a request.
    async fn agrees(&mut self, request: Verb, option: u8) -> Result<bool> {
        while !self.is_bare && self.wire.answer(request, option).is_none() {
            self.wire.flush().await?;
            let event = self.wire.event().await?;
            self.note(event);
        }
        Ok(!self.is_bare && self.wire.answer(request, option) == Some(true))
    }

    /// Waits for a subnegotiation, while the client keeps to the option.
    async fn subnegotiation(&mut self, option: u8) -> Result<Option<Vec<u8>>> {
        while self.agrees(Verb::Do, option).await? {
            self.wire.flush().await?;
            match self.wire.event().await? {
                Event::Subnegotiation(mut bytes) if bytes.first() == Some(&option) => {
                    return Ok(Some(bytes.split_off(1)));
                }
                other => self.note(other),
            }
        }
        Ok(None)
    }

    /// Keeps a line for line mode.
    fn note(&mut self, event: Event) {
        if matches!(event, Event::Data(_)) {
            self.is_bare = true;
            self.wire.put_back(event);
        }
    }
}
