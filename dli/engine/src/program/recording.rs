//! What a program gives to a capture of its calls.

use espalier_definitions::CodePage;

use super::Program;
use crate::call::{Function, Ssas};
use crate::capture::cards;
use crate::escape;

/// So much is kept of an SSA whose end cannot be told.
const FAULTY_SSA_BYTES: usize = 304;

impl Program {
    /// Whether its calls are being captured. None should then be made on a guess.
    pub fn is_captured(&self) -> bool {
        self.recorder.is_some()
    }

    /// Comes before the first call of a unit of work.
    #[inline]
    pub(super) fn look_for_capture(&mut self) {
        if self.recorder.is_none() {
            self.recorder = self.system.taps().take(self.psb.name, self.scheduled).map(Box::new);
        }
    }

    /// Records a database call that has just returned.
    #[cold]
    pub(super) fn record_call(&mut self, pcb: usize, function: Function, area: &[u8], ssas: Ssas<'_>) {
        let found = self.psb.database_pcbs().zip(1..).find(|((index, ..), _)| *index == pcb);
        let Some(((.., definition), number)) = found else { return };
        let code_page = self.catalog().dbd(definition.dbd).map_or(CodePage::LATIN_1, |dbd| dbd.code_page());
        let ssas: Vec<_> = match ssas {
            Ssas::Bytes(ssas) => ssas.iter().map(|ssa| self.ssa_text(pcb, ssa, code_page)).collect(),
            Ssas::Typed(ssas) => {
                ssas.iter().filter_map(|ssa| Some(self.ssa_text(pcb, &ssa.to_bytes()?, code_page))).collect()
            }
        };
        let Some(mut recorder) = self.recorder.take() else { return };
        recorder.areas.resize(self.psb.pcbs.len(), Vec::new());
        let feedback = self.feedback(pcb);
        // A DLET needs no area from a program, but in a deck it would get that of the last call on any PCB.
        let given = match function {
            _ if function.is_get() => &[][..],
            Function::Dlet if area.is_empty() => &recorder.areas[pcb],
            _ => area,
        };
        let returned = if function.is_get() { feedback.data() } else { &[] };
        let all = [
            if recorder.pcb == Some(pcb) { String::new() } else { cards::selection(number) },
            cards::call(function.as_str(), &ssas),
            cards::data('L', given, code_page),
            cards::compare(feedback, code_page),
            cards::data('E', returned, code_page),
        ];
        if function.holds() {
            returned.clone_into(&mut recorder.areas[pcb]);
        }
        recorder.pcb = Some(pcb);
        self.recorder = recorder.record(&all.concat(), true).then_some(recorder);
    }

    /// Records a call on the I/O PCB, with its token or class.
    pub(super) fn record_service(&mut self, function: &str, operand: &[u8], data: &[u8]) {
        self.recorder.take_if(|recorder| {
            let operand =
                cards::text(operand, CodePage::LATIN_1).replace(' ', &format!("{}20", escape::MARK));
            let cards = cards::call(function, &[operand]) + &cards::data('L', data, CodePage::LATIN_1);
            !recorder.record(&cards, false)
        });
    }

    /// An SSA as a deck has it: only its values are in the database's code page.
    fn ssa_text(&self, pcb: usize, ssa: &[u8], code_page: CodePage) -> String {
        let Some(outline) = self.opened(pcb).and_then(|pcb| pcb.outline(ssa).ok()) else {
            return cards::text(&ssa[..ssa.len().min(FAULTY_SSA_BYTES)], CodePage::LATIN_1);
        };
        let (mut text, mut done) = (String::new(), 0);
        for (_, value) in outline.values {
            escape::write(&mut text, &ssa[done..value.start], CodePage::LATIN_1);
            escape::write(&mut text, &ssa[value.clone()], code_page);
            done = value.end;
        }
        escape::write(&mut text, &ssa[done..outline.length], CodePage::LATIN_1);
        text
    }
}
