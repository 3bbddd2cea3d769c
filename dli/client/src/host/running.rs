//! One database call: its arguments converted, the engine's call, and its results converted back.

use espalier_definitions::psb::DatabasePcb;
use espalier_engine::{CommandCodes, Function, Position, Program, Returned, SsaValue, Status};

use super::{describe, field_search, typed};
use crate::conversion::{Boundary, Direction};
use crate::error::Result;
use crate::protocol::{Answer, Call, DatabaseView, Part, SSA_SLOTS};

/// A call's arguments in the database's bytes. The buffers are kept from call to call.
#[derive(Default)]
pub(super) struct Arguments {
    area: Vec<u8>,
    byte_ssas: [Vec<u8>; SSA_SLOTS],
    typed_ssas: Vec<espalier_engine::Ssa>,
    /// The highest segment whose SSA has command code D.
    marked: Option<usize>,
    /// The segment of the last SSA.
    lowest: Option<usize>,
}

pub(super) struct Running<'a> {
    pub program: &'a mut Program,
    pub arguments: &'a mut Arguments,
    pub call: &'a Call<'a>,
    pub pcb: &'a DatabasePcb,
    pub view: &'a DatabaseView,
    pub boundary: Option<&'a Boundary>,
}

impl Arguments {
    fn note(&mut self, segment: usize, codes: CommandCodes) {
        self.marked = self.marked.or(codes.contains(CommandCodes::PATH).then_some(segment));
        self.lowest = Some(segment);
    }
}

impl Running<'_> {
    pub(super) fn run(&mut self) -> Result<()> {
        self.convert_ssas()?;
        let Some(boundary) = self.boundary.filter(|_| !self.call.area.is_empty()) else {
            return self.engine_call(false).map(drop);
        };
        let segments = self.area_segments();
        self.convert_area(boundary, &segments)?;
        if self.call.function == Function::Isrt
            && segments.iter().any(|at| boundary.depends_on_ancestors(*at))
        {
            return self.insert_by_trial(boundary, &segments);
        }
        self.engine_call(true).map(drop)
    }

    fn convert_ssas(&mut self) -> Result<()> {
        (self.arguments.marked, self.arguments.lowest) = (None, None);
        self.arguments.typed_ssas.clear();
        for ssa in self.call.typed_ssas.iter().take(SSA_SLOTS) {
            let (resolved, segment) =
                typed::resolve(self.program.catalog(), self.pcb, self.boundary, &ssa.0)?;
            self.arguments.note(segment, resolved.codes);
            self.arguments.typed_ssas.push(resolved);
        }
        let Some(boundary) = self.boundary else { return Ok(()) };
        for (slot, ssa) in self.call.byte_ssas.iter().take(SSA_SLOTS).enumerate() {
            let converted = &mut self.arguments.byte_ssas[slot];
            (*ssa).clone_into(converted);
            // The engine refuses an SSA that has no outline, whatever its values are.
            let Ok(outline) = self.program.outline(self.call.pcb, ssa) else { continue };
            for (value, range) in outline.values {
                let (segment, bytes, to) = (outline.segment, &mut converted[range], Direction::Database);
                match value {
                    SsaValue::Bytes(field) => boundary.field(segment, field.start, bytes, to),
                    SsaValue::Indexed(name) => boundary.indexed_field(segment, name, bytes, to),
                    SsaValue::ConcatenatedKey => boundary.concatenated_key(segment, bytes, to),
                }
            }
            self.arguments.note(outline.segment, outline.codes);
        }
        Ok(())
    }

    /// The segments that the I/O area holds when the call is made.
    fn area_segments(&self) -> Vec<usize> {
        match (self.call.function, self.arguments.lowest) {
            (Function::Isrt, Some(lowest)) => self.view.inserted(self.arguments.marked, lowest),
            (Function::Repl | Function::Dlet, _) => {
                self.program.held_segments(self.call.pcb).iter().map(|held| held.segment).collect()
            }
            _ => Vec::new(),
        }
    }

    fn convert_area(&mut self, boundary: &Boundary, segments: &[usize]) -> Result<()> {
        let (given, key) = (self.call.area, self.program.feedback(self.call.pcb).key());
        let mut area = std::mem::take(&mut self.arguments.area);
        given.clone_into(&mut area);
        let mut start = 0;
        for segment in segments {
            let end = self.view.segments[*segment].end(start, |at| given.get(at..)?.first_chunk().copied());
            let end = end.min(given.len());
            boundary.segment(*segment, &mut area[start..end], key, Direction::Database)?;
            start = end;
        }
        self.convert_field_values(boundary, &mut area, Direction::Database)?;
        self.arguments.area = area;
        Ok(())
    }

    fn convert_field_values(&self, boundary: &Boundary, area: &mut [u8], to: Direction) -> Result<()> {
        if self.call.function == Function::Fld {
            let place = self.arguments.lowest.unwrap_or(0);
            let segment =
                describe::dbd(self.program.catalog(), self.pcb.dbd)?.segment(self.pcb.segments[place].code);
            field_search::each_value(segment, area, |offset, value| boundary.field(place, offset, value, to));
        }
        Ok(())
    }

    /// An ancestor's key chooses the new segment's layout, and only the ISRT finds that ancestor. If it is not
    /// the one that the conversion assumed, the call is undone and made again.
    fn insert_by_trial(&mut self, boundary: &Boundary, segments: &[usize]) -> Result<()> {
        let pcbs: Vec<usize> = self.program.psb().database_pcbs().map(|(place, ..)| place).collect();
        let positions: Vec<Position> = pcbs.iter().map(|pcb| self.program.position(*pcb)).collect();
        let savepoint = self.program.savepoint();
        if !self.engine_call(true)?.is_success() {
            return Ok(());
        }
        let tried = self.arguments.area.clone();
        let converted = self.convert_area(boundary, segments);
        if converted.is_ok() && self.arguments.area == tried {
            return Ok(());
        }
        self.program.rollback_to(&savepoint);
        pcbs.iter().zip(&positions).for_each(|(pcb, position)| self.program.set_position(*pcb, position));
        converted.and_then(|()| self.engine_call(true).map(drop))
    }

    fn engine_call(&mut self, area_is_converted: bool) -> Result<Status> {
        let Call { pcb, function, byte_ssas, .. } = *self.call;
        let area = if area_is_converted { &self.arguments.area } else { self.call.area };
        Ok(if !self.arguments.typed_ssas.is_empty() {
            self.program.call_typed(pcb, function, area, &self.arguments.typed_ssas)?
        } else if self.boundary.is_some() && !byte_ssas.is_empty() {
            let converted = self.arguments.byte_ssas.each_ref().map(Vec::as_slice);
            self.program.call(pcb, function, area, &converted[..byte_ssas.len().min(SSA_SLOTS)])?
        } else {
            self.program.call(pcb, function, area, byte_ssas)?
        })
    }

    pub(super) fn report(&self, answer: &mut Answer) -> Result<()> {
        let feedback = self.program.feedback(self.call.pcb);
        let part = |part: &Returned| Part { segment: part.segment as u8, length: part.length as u32 };
        (answer.status, answer.level) = (feedback.status(), feedback.level());
        answer.segment = feedback.segment().map(|segment| segment as u8);
        feedback.key().clone_into(&mut answer.key);
        feedback.data().clone_into(&mut answer.data);
        answer.returned.clear();
        answer.returned.extend(feedback.returned().iter().map(part));
        answer.held.clear();
        answer.held.extend(self.program.held_segments(self.call.pcb).iter().map(part));

        let Some(boundary) = self.boundary else { return Ok(()) };
        if let Some(segment) = feedback.segment() {
            boundary.concatenated_key(segment, &mut answer.key, Direction::Program);
        }
        let mut rest = answer.data.as_mut_slice();
        for returned in feedback.returned().iter().filter(|_| self.call.function.is_get()) {
            let bytes = rest.split_off_mut(..returned.length).unwrap_or_default();
            boundary.segment(returned.segment, bytes, feedback.key(), Direction::Program)?;
        }
        self.convert_field_values(boundary, &mut answer.data, Direction::Program)
    }
}
