//! Calls on a database PCB.

use espalier_engine::{Function, Status};

use super::abend::Abend;
use super::{Interface, Request, StatusGroup, measure};
use crate::error::{Error, ErrorKind};
use crate::protocol::{Call, Disposal, SSA_SLOTS};

/// The arguments of the next call, copied from the program. The buffers are kept from call to call.
#[derive(Default)]
pub(super) struct Buffers {
    pub area: Vec<u8>,
    ssas: [Vec<u8>; SSA_SLOTS],
    ssa_count: usize,
}

impl Buffers {
    pub(super) fn clear(&mut self) {
        self.area.clear();
        self.ssa_count = 0;
    }

    /// An empty buffer for one more SSA.
    pub(super) fn next_ssa(&mut self) -> &mut Vec<u8> {
        self.ssa_count = SSA_SLOTS.min(self.ssa_count + 1);
        let ssa = &mut self.ssas[self.ssa_count - 1];
        ssa.clear();
        ssa
    }
}

impl Interface {
    pub(super) fn database_call(
        &mut self,
        pcb: usize,
        function: Function,
        request: &mut Request,
    ) -> Result<Status, Abend> {
        let (Some((area, ssas)), Some(view)) =
            (request.arguments.split_first(), self.view.pcbs[pcb].database())
        else {
            return Ok(Status::NoIoArea);
        };
        let buffers = &mut self.buffers;
        buffers.clear();
        ssas.iter().for_each(|ssa| measure::copy_ssa(view, ssa, buffers.next_ssa()));
        if !function.is_get() {
            let ssas = &buffers.ssas[..buffers.ssa_count];
            let length = measure::input_length(view, function, area, ssas, self.program.answer(pcb));
            area.append_to(&mut buffers.area, length);
        }
        let status = self.issue_buffered(pcb, function)?;
        request.deliver(area, &self.program.answer(pcb).data)?;
        Ok(status)
    }

    /// Makes the call whose arguments are in the buffers, and shows its feedback in the mask.
    pub(super) fn issue_buffered(&mut self, pcb: usize, function: Function) -> Result<Status, Abend> {
        if !function.is_get() {
            self.check_restarted()?;
        }
        let Buffers { area, ssas, ssa_count } = &self.buffers;
        let ssas = ssas.each_ref().map(Vec::as_slice);
        match self.program.issue(&Call {
            pcb,
            function,
            area,
            byte_ssas: &ssas[..*ssa_count],
            typed_ssas: &[],
        }) {
            Ok(Status::Unavailable) if self.status_group < StatusGroup::A => Err(Abend::new(
                "U3303",
                "a call needs a database that is stopped, or that may not be updated\n\
                 help: open the database, or issue INIT STATUS GROUPA to get status BA",
            )
            .disposing(Disposal::Suspend)),
            // Of the calls on a database, only a load can fail to open it.
            Ok(status @ Status::OpenFailed) => {
                let cause = "status AI: a load needs an empty database, and this one holds data";
                self.status_of(Error::new(ErrorKind::Status(status), cause))
            }
            Ok(status) => {
                self.show_feedback(pcb);
                Ok(status)
            }
            Err(error) => self.status_of(error),
        }
    }

    pub(super) fn show_feedback(&self, pcb: usize) {
        if let Some(view) = self.view.pcbs[pcb].database() {
            self.masks.set_feedback(pcb, view, self.program.answer(pcb));
        }
    }
}
