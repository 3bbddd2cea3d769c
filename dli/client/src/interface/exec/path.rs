//! Commands on segments: their levels become SSAs, and their areas the parts of one I/O area.

use std::sync::Arc;

use espalier_engine::{Function, Status};

use super::host_variables::HostVariables;
use crate::command::{Level, Measured, Operand, Term, Verb};
use crate::interface::Interface;
use crate::interface::abend::Abend;
use crate::interface::masks::Slot;
use crate::protocol::{DatabaseView, SegmentView};

struct Path<'a> {
    pcb: usize,
    view: &'a DatabaseView,
    levels: &'a [Level],
    /// The place in the PCB of each level's segment, if it names one.
    segments: Vec<Option<usize>>,
    host: &'a HostVariables<'a>,
}

impl Interface {
    pub(super) fn path_command(
        &mut self,
        slot: Slot,
        verb: Verb,
        levels: &[Level],
        host: &HostVariables,
    ) -> Result<Status, Abend> {
        let psb = Arc::clone(&self.view);
        let found = slot.place().and_then(|pcb| Some((pcb, psb.pcbs[pcb].database()?)));
        let (pcb, view) = found.ok_or_else(|| self.wrong_pcb("a database PCB"))?;
        let segments = levels
            .iter()
            .map(|level| level.segment.as_ref().map(|name| segment_named(view, name, host)).transpose());
        let path = Path { pcb, view, levels, segments: segments.collect::<Result<_, _>>()?, host };
        self.buffers.clear();
        // Every get holds its segment, unless the PCB could do nothing with the hold.
        let get = |plain, holding| if view.may_hold { holding } else { plain };
        match verb {
            Verb::Gu => self.retrieve(&path, get(Function::Gu, Function::Ghu)),
            Verb::Gn => self.retrieve(&path, get(Function::Gn, Function::Ghn)),
            Verb::Gnp => self.retrieve(&path, get(Function::Gnp, Function::Ghnp)),
            Verb::Pos => self.retrieve(&path, Function::Pos),
            Verb::Isrt => self.insert(&path),
            Verb::Repl => self.change(&path, Function::Repl),
            Verb::Dlet => self.change(&path, Function::Dlet),
        }
    }

    fn retrieve(&mut self, path: &Path, function: Function) -> Result<Status, Abend> {
        self.buffer_ssas(path)?;
        let status = self.issue_buffered(path.pcb, function)?;
        let answer = self.program.answer(path.pcb);
        if answer.held.len() > 1 {
            self.commands.held.entry(path.pcb).or_default().clone_from(answer);
        }
        if let ([Level { data: Some(area), .. }], true) =
            (path.levels, path.segments == [None] || function == Function::Pos)
        {
            return path.host.store(area, &answer.data).map(|()| status);
        }
        for (segment, bytes) in answer.segments() {
            path.data(segment).map_or(Ok(()), |area| path.host.store(area, bytes))?;
        }
        Ok(status)
    }

    fn insert(&mut self, path: &Path) -> Result<Status, Abend> {
        self.buffer_ssas(path)?;
        let named = || path.segments.iter().flatten().copied();
        let Some(lowest) = named().next_back() else { return Ok(Status::SsaMissing) };
        for segment in path.view.inserted(named().find(|segment| path.data(*segment).is_some()), lowest) {
            let name = path.view.segments[segment].name;
            let missing = || Abend::new("DHTO", format!("a path ISRT has no FROM for {name}"));
            self.buffers.area.extend(path.segment_bytes(segment, path.data(segment).ok_or_else(missing)?)?);
        }
        self.issue_buffered(path.pcb, Function::Isrt)
    }

    /// REPL leaves alone the held levels that have no FROM. DLET removes the last segment that it names.
    fn change(&mut self, path: &Path, function: Function) -> Result<Status, Abend> {
        let held: Vec<usize> =
            self.program.answer(path.pcb).held.iter().map(|part| part.segment.into()).collect();
        let mut changed = path.segments.iter().flatten().filter(|segment| path.data(**segment).is_some());
        let lowest = path.segments.last().copied().flatten();
        if changed.any(|segment| !held.contains(segment))
            || lowest.is_some_and(|lowest| !held.contains(&lowest))
        {
            return Ok(Status::NoHold);
        }
        for segment in held.iter().copied() {
            let (area, level) = (path.data(segment), path.level(segment));
            if let Some(area) = area {
                self.buffers.area.extend(path.segment_bytes(segment, area)?);
            } else if let Some(as_held) = self.commands.held.get(&path.pcb).filter(|_| held.len() > 1) {
                self.buffers
                    .area
                    .extend(as_held.segments().filter(|(at, _)| *at == segment).flat_map(|(_, bytes)| bytes));
            }
            if function == Function::Repl || lowest == Some(segment) {
                let kept = (function == Function::Repl && area.is_none()).then_some(b'N');
                path.write_ssa(segment, level.unwrap_or(&Level::default()), kept, self.buffers.next_ssa())?;
            }
        }
        self.issue_buffered(path.pcb, function)
    }

    /// A parent with an area of its own makes the call a path call.
    fn buffer_ssas(&mut self, path: &Path) -> Result<(), Abend> {
        for (at, (level, segment)) in path.levels.iter().zip(&path.segments).enumerate() {
            let in_path = (level.data.is_some() && at + 1 < path.levels.len()).then_some(b'D');
            segment
                .map_or(Ok(()), |segment| path.write_ssa(segment, level, in_path, self.buffers.next_ssa()))?;
        }
        Ok(())
    }
}

fn segment_named(view: &DatabaseView, name: &Operand, host: &HostVariables) -> Result<usize, Abend> {
    let name: [u8; 8] = host.text(name)?;
    view.segment_named(&name).ok_or_else(|| {
        Abend::new(
            "DHAC",
            format!("the PCB on {} has no segment {}", view.dbd, name.trim_ascii().escape_ascii()),
        )
    })
}

impl Path<'_> {
    fn level(&self, segment: usize) -> Option<&Level> {
        self.segments.iter().position(|named| *named == Some(segment)).map(|at| &self.levels[at])
    }

    fn data(&self, segment: usize) -> Option<&Measured> {
        self.level(segment)?.data.as_ref()
    }

    /// The segment in a FROM area. Its own length counts, as the DBD or its LL gives it.
    fn segment_bytes(&self, segment: usize, from: &Measured) -> Result<Vec<u8>, Abend> {
        let area = self.host.area(&from.bytes)?;
        self.host.first(&from.bytes, self.view.segments[segment].end(0, |at| area.array(at)))
    }

    fn write_ssa(
        &self,
        segment: usize,
        level: &Level,
        code: Option<u8>,
        ssa: &mut Vec<u8>,
    ) -> Result<(), Abend> {
        let segment = &self.view.segments[segment];
        ssa.extend(segment.name.padded());
        ssa.extend(b"*-".iter().chain(&code).chain(level.keys.as_ref().map(|_| &b'C')));
        for (code, value) in &level.codes {
            ssa.push(*code);
            ssa.extend(
                value.as_ref().map(|value| self.host.text::<1>(value)).transpose()?.into_iter().flatten(),
            );
        }
        if let Some(keys) = &level.keys {
            ssa.push(b'(');
            ssa.extend(self.value(keys, segment.concatenated_key_length, "KEYS")?);
        }
        for term in &level.terms {
            ssa.extend(
                [&[term.connector][..], &term.field, &term.operator, &self.term_value(segment, term)?]
                    .concat(),
            );
        }
        ssa.push(if level.keys.is_some() || !level.terms.is_empty() { b')' } else { b' ' });
        Ok(())
    }

    fn term_value(&self, segment: &SegmentView, term: &Term) -> Result<Vec<u8>, Abend> {
        let name = String::from_utf8_lossy(term.field.trim_ascii());
        let unknown = || Abend::new("DHAK", format!("segment {} has no field {name}", segment.name));
        self.value(&term.value, segment.field_length(&term.field).ok_or_else(unknown)?, &name)
    }

    /// A value for a field of `length` bytes. Only a literal may be shorter.
    fn value(&self, value: &Measured, length: usize, name: &str) -> Result<Vec<u8>, Abend> {
        let given = self.host.length(value)?;
        if given > length || given < length && matches!(value.bytes, Operand::Area(_)) {
            return Err(Abend::new(
                "DHAJ",
                format!("the value for {name} has {given} bytes, and the DBD gives {length}"),
            ));
        }
        self.host.first(&value.bytes, length)
    }
}
