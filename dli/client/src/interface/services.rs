//! System service calls.

use espalier_definitions::CodePage;
use espalier_engine::Status;

use super::abend::Abend;
use super::area::Area;
use super::{Interface, Request, StatusGroup, statistics};
use crate::protocol::{Disposal, Reply, Service, malformed};

/// LL and ZZ.
const PREFIX: usize = 4;
/// Lower codes belong to IMS.
const LEAST_LOG_CODE: u8 = 0xA0;

impl Interface {
    /// A call on the I/O PCB.
    pub(super) fn service(&mut self, request: &mut Request) -> Result<Status, Abend> {
        match (&request.function, request.arguments) {
            (b"CHKP" | b"XRST" | b"INIT" | b"LOG " | b"DEQ ", []) => Ok(Status::NoIoArea),
            (b"CHKP", [area]) => self.commit().and_then(|status| self.read_on(status, request, area)),
            (b"SYNC", _) if self.program.role().is_some() => self.commit(),
            (b"CHKP", [_, id, areas @ ..]) => {
                self.symbolic_checkpoint(id, areas).and_then(|status| self.read_on(status, request, id))
            }
            (b"XRST", [_, id, areas @ ..]) => self.extended_restart(id, areas),
            (b"XRST", [_]) => Err(Abend::bad_list("an XRST call needs a length and a work area")),
            (b"ROLB", areas) => self.roll_back(request, areas.first()),
            (b"SETS" | b"SETU", []) => self.ask(Service::CancelPoints),
            (b"SETS" | b"SETU", [area, token]) => self.set_point(request, area, token),
            (b"ROLS", []) => Err(rols_abend()),
            (b"ROLS", [area, token]) => self.roll_back_to(request, area, token),
            (b"SETS" | b"SETU" | b"ROLS", _) => {
                Err(Abend::bad_list("SETS, SETU and ROLS take an area and a token, or neither"))
            }
            (b"INIT", [area, ..]) => self.initialise(&prefixed(request, area)?.unwrap_or_default()),
            (b"LOG ", [area, ..]) => match prefixed(request, area)? {
                Some(record) if record.first().copied().is_some_and(is_log_code) => {
                    self.ask(Service::Log(record))
                }
                _ => Ok(Status::BadCode),
            },
            (b"DEQ ", [class, ..]) => self.ask(Service::Dequeue { class: Some(class.padded::<1>(0)[0]) }),
            _ => self.message_call(request),
        }
    }

    /// A call on a database PCB that is not a database call.
    pub(super) fn database_service(&mut self, request: &mut Request) -> Result<Status, Abend> {
        match (&request.function, request.arguments) {
            (b"STAT", [area, function, ..]) => {
                let Reply::Statistics(pool) = self.program.service(Service::Statistics)? else {
                    return Err(malformed().into());
                };
                match statistics::report(&function.padded(0), &pool) {
                    Ok(report) => request.deliver(area, &report).map(|()| Status::Ok),
                    Err(status) => Ok(status),
                }
            }
            (b"STAT", _) => Err(Abend::bad_list("a STAT call needs an I/O area and a function")),
            (b"DEQ ", _) => self.ask(Service::Dequeue { class: None }),
            (b"ROLS", _) => Err(rols_abend()),
            _ => Ok(Status::BadFunction),
        }
    }

    pub(super) fn ask(&mut self, service: Service) -> Result<Status, Abend> {
        Ok(self.program.service(service)?.status()?)
    }

    fn set_point(&mut self, request: &Request, area: &Area, token: &Area) -> Result<Status, Abend> {
        let Some(data) = prefixed(request, area)? else { return Ok(Status::BadSsa) };
        self.ask(Service::SetPoint {
            token: token_in(request, token)?,
            data,
            tolerant: request.function == *b"SETU",
        })
    }

    fn roll_back_to(&mut self, request: &mut Request, area: &Area, token: &Area) -> Result<Status, Abend> {
        match self.program.service(Service::RollBackTo { token: token_in(request, token)? })? {
            Reply::Bytes(data) => {
                let [high, low] = ((PREFIX + data.len()) as u16).to_be_bytes();
                request.deliver(area, &[&[high, low, 0, 0], &data[..]].concat()).map(|()| Status::Ok)
            }
            other => Ok(other.status()?),
        }
    }

    fn initialise(&mut self, text: &[u8]) -> Result<Status, Abend> {
        match text.trim_ascii_end() {
            b"DBQUERY" => drop(self.query_databases()?),
            b"STATUS GROUPA" => self.status_group = StatusGroup::A,
            b"STATUS GROUPB" => self.status_group = StatusGroup::B,
            b"RSA12" => self.masks.rsa_bytes = 12,
            _ => return Ok(Status::BadSsa),
        }
        Ok(Status::Ok)
    }
}

fn rols_abend() -> Abend {
    Abend::new("U3303", "the program issued ROLS without a token").disposing(Disposal::Suspend)
}

fn token_in(request: &Request, area: &Area) -> Result<[u8; 4], Abend> {
    area.array(0).ok_or_else(|| Abend::short_area(&request.function, area, 4))
}

/// What follows LL and ZZ in `area`, unless LL is too small to count them.
fn prefixed(request: &Request, area: &Area) -> Result<Option<Vec<u8>>, Abend> {
    let length = area.halfword(0).unwrap_or(PREFIX);
    let whole = area.first(length).ok_or_else(|| Abend::short_area(&request.function, area, length))?;
    Ok(whole.get(PREFIX..).map(<[u8]>::to_vec))
}

/// A code that the program has as a character counts by its value in EBCDIC.
fn is_log_code(code: u8) -> bool {
    code >= LEAST_LOG_CODE || CodePage::CP037.byte(code.into()).is_some_and(|stored| stored >= LEAST_LOG_CODE)
}
