//! INQY, which only an AIB can make.

use espalier_engine::Status;

use super::abend::Abend;
use super::aib::{Aib, Codes};
use super::area::Area;
use super::masks::{Slot, USER, USER_KIND};
use super::{Interface, StatusGroup};
use crate::error::Error;
use crate::protocol::{Reply, Role, Service, malformed};

const SYSTEM_ID: &str = "IMS1";
/// The release whose call behaviour is followed: 15.1.0.
const RELEASE: u32 = 0x1510;

impl Interface {
    pub(super) fn inquire(&mut self, aib: Aib, area: Option<&Area>) -> Result<Codes, Abend> {
        let Some(slot) = Slot::named(&self.view, aib.resource()) else { return Ok(Codes::BAD_NAME) };
        aib.set_pcb(self.masks.area(slot));
        let output = match &aib.subfunction() {
            b"FIND    " | b"LERUNOPT" => return Ok(Codes::GOOD),
            b"DBQUERY " => {
                let all_available = self.query_databases()?.iter().all(|status| *status == Status::Ok);
                self.masks.set_status(slot, if all_available { Status::Ok } else { Status::NotAvailable });
                return Ok(if all_available { Codes::GOOD } else { Codes::SEE_STATUS });
            }
            b"PROGRAM " => name(self.name()).to_vec(),
            b"ENVIRON " => self.environment(),
            _ => return Ok(Codes::BAD_SUBFUNCTION),
        };
        let Some(area) = area else { return Ok(Codes::NO_AREA) };
        if aib.capacity() == 0 {
            return Ok(Codes::ZERO_LENGTH);
        }
        aib.set_used(output.len());
        let fitting = &output[..aib.capacity().min(output.len())];
        area.write(0, fitting).ok_or_else(|| Abend::short_area(b"INQY", area, fitting.len()))?;
        Ok(if fitting.len() < output.len() { Codes::AREA_TOO_SMALL } else { Codes::GOOD })
    }

    /// Asks how far each PCB's database is open, and shows that in the masks.
    pub(super) fn query_databases(&mut self) -> Result<Vec<Status>, Error> {
        let statuses = self.availability()?;
        for (pcb, (view, status)) in self.view.pcbs.iter().zip(&statuses).enumerate() {
            view.database().inspect(|view| self.masks.set_availability(pcb, view, *status));
        }
        Ok(statuses)
    }

    pub(super) fn availability(&mut self) -> Result<Vec<Status>, Error> {
        let Reply::Bytes(codes) = self.program.service(Service::Availability)? else {
            return Err(malformed());
        };
        codes.as_chunks().0.iter().map(|code| Status::from_code(*code).ok_or_else(malformed)).collect()
    }

    fn environment(&self) -> Vec<u8> {
        let (system, region) = match self.program.role() {
            None => ("BATCH", "BATCH"),
            Some(Role::Bmp { .. }) => ("DB/DC", "BMP"),
            Some(Role::Message) => ("DB/DC", "MPP"),
        };
        let io = self.masks.area(Slot::Io);
        let group = match self.status_group {
            StatusGroup::None => b"    ",
            StatusGroup::A => b"A   ",
            StatusGroup::B => b"B   ",
        };
        let (psb, blank) = (self.view.name.padded(), &name(""));
        let fields: [&[u8]; 16] = [
            &name(SYSTEM_ID),
            &RELEASE.to_be_bytes(),
            &name(system),
            &name(region),
            &std::process::id().to_be_bytes(),
            &name(self.name()),
            psb,
            // The transaction, the user and the user's group.
            self.settings.transaction.as_ref().map_or(blank, |code| code.padded()),
            &io.padded::<8>(USER),
            blank,
            group,
            // The addresses of a recovery token and of an application parameter.
            &[0; 8],
            // Shared queues, the address space's user, the kind of user, and RRS.
            b"    ",
            blank,
            &io.padded::<1>(USER_KIND),
            b"   ",
        ];
        fields.concat()
    }
}

fn name(text: &str) -> [u8; 8] {
    std::array::from_fn(|at| text.as_bytes().get(at).copied().unwrap_or(b' '))
}
