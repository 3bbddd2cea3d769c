//! Calls on a GSAM PCB.

use espalier_engine::{Function, Status};

use super::abend::Abend;
use super::area::Area;
use super::{Interface, Request};
use crate::gsam::RSA_BYTES;
use crate::protocol::{Call, PcbKind, Records};

impl Interface {
    pub(super) fn sequential_call(
        &mut self,
        pcb: usize,
        function: Option<Function>,
        request: &mut Request,
    ) -> Result<Status, Abend> {
        let writes = matches!(&self.view.pcbs[pcb].kind, PcbKind::Gsam(gsam) if gsam.writes);
        if writes {
            self.check_restarted()?;
        }
        let Some(file) = self.program.file(pcb) else { return Ok(Status::BadFunction) };
        let done = match (function, &request.function, request.arguments.first()) {
            (Some(function), _, Some(area)) => return self.record_call(pcb, function, area, request),
            (Some(_), _, None) => return Ok(Status::NoIoArea),
            (None, b"OPEN", Some(option)) if option.padded(0) == *(if writes { b"INP" } else { b"OUT" }) => {
                return Ok(Status::NotAllowed);
            }
            (None, b"OPEN", _) => file.open(),
            (None, b"CLSE", _) => file.close(),
            (None, ..) => return Ok(Status::BadFunction),
        };
        done.map_or_else(|error| self.status_of(error), |()| Ok(Status::Ok))
    }

    fn record_call(
        &mut self,
        pcb: usize,
        function: Function,
        area: &Area,
        request: &mut Request,
    ) -> Result<Status, Abend> {
        let Some(format) = self.program.file(pcb).map(|file| file.format()) else {
            return Ok(Status::BadFunction);
        };
        let (records, most) = (format.records, format.data_bytes);
        let length = match records {
            _ if function != Function::Isrt => 0,
            Records::Fixed => most,
            Records::Variable => {
                area.halfword(0).filter(|length| (2..=most + 2).contains(length)).unwrap_or(2)
            }
            Records::Undefined => {
                Some(self.masks.undefined_length(pcb)).filter(|length| *length <= most).unwrap_or(0)
            }
        };
        let record = area.first(length).ok_or_else(|| Abend::short_area(&request.function, area, length))?;
        let rsa_area = request.arguments.get(1);
        let given =
            rsa_area.filter(|_| function == Function::Gu).map(|rsa| rsa.first(RSA_BYTES).unwrap_or_default());
        let given = given.as_deref();
        match self.program.issue(&Call {
            pcb,
            function,
            area: &record,
            byte_ssas: given.as_slice(),
            typed_ssas: &[],
        }) {
            Ok(Status::Ok) => {}
            Ok(status) => return Ok(status),
            Err(error) => return self.status_of(error),
        }
        let answer = self.program.answer(pcb);
        let mut rsa = answer.key.clone();
        rsa.resize(self.masks.rsa_bytes, 0);
        self.masks.set_record(
            pcb,
            &rsa,
            (records == Records::Undefined && function.is_get()).then_some(answer.data.len()),
        );
        if let Some(area) = rsa_area.filter(|_| function != Function::Gu) {
            area.write(0, &rsa).ok_or_else(|| Abend::short_area(&request.function, area, rsa.len()))?;
        }
        request.deliver(area, &answer.data).map(|()| Status::Ok)
    }
}
