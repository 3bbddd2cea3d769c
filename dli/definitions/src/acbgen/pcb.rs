//! PCBs: each with the DBD that it is a view of.

use super::{Checked, Databases, sensitive_field};
use crate::dbd::{Dbd, Logical, Organisation, SecondaryIndex, Segment};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::name::Name;
use crate::psb::{DatabasePcb, Pcb, PcbKind, Psb, SensitiveSegment};
use crate::psbgen::{Draft, Senseg, View};

/// Completes a PSB.
pub(crate) fn psb(all: &Databases, draft: Draft, diagnostics: &mut Diagnostics) -> Psb {
    let Draft { mut psb, views } = draft;
    diagnostics.extend(absent_dbds(all, psb.name, &views));
    for (pcb, view) in psb.pcbs.iter_mut().zip(&views) {
        let name =
            view.dbd.as_ref().and_then(|value| value.name().ok()).filter(|name| !all.faulty.contains(name));
        if let Some(draft) = name.and_then(|name| all.drafts.get(&name)) {
            let joined = join(all, &draft.dbd, pcb, view, diagnostics);
            diagnostics.extend(joined.err().flatten());
        }
    }
    psb
}

/// One error that lists every DBD which the PSB names and the system lacks.
fn absent_dbds(all: &Databases, psb: Name, views: &[View]) -> Option<Diagnostic> {
    let named =
        views.iter().filter_map(|view| Some((view.dbd.as_ref()?.name().ok()?, &view.dbd.as_ref()?.span)));
    let mut absent: Vec<(Name, _)> = Vec::new();
    for (name, span) in named.filter(|(name, _)| !all.drafts.contains_key(name) && !all.faulty.contains(name))
    {
        if absent.iter().all(|(earlier, _)| *earlier != name) {
            absent.push((name, span));
        }
    }
    let names: Vec<&str> = absent.iter().map(|(name, _)| name.as_str()).collect();
    let error = Diagnostic::error(format!("PSB {psb} names DBDs that are not defined: {}", names.join(", ")));
    let error =
        error.help("define them first, or in the same run").suggest(names.first()?, all.drafts.keys());
    Some(absent.iter().fold(error, |error, (_, span)| error.at(span)))
}

fn join(
    all: &Databases,
    dbd: &Dbd,
    pcb: &mut Pcb,
    view: &View,
    diagnostics: &mut Diagnostics,
) -> Checked<()> {
    let fault = |message: String| Some(Diagnostic::error(message).at(&pcb.span));
    let is_gsam = dbd.organisation == Organisation::Gsam;
    let database = match &mut pcb.kind {
        PcbKind::Database(database) if !is_gsam => database,
        PcbKind::Gsam(_) if is_gsam => return Ok(()),
        _ => {
            return Err(fault(format!(
                "{} is {}, which is not this PCB's TYPE=",
                dbd.name, dbd.organisation
            )));
        }
    };
    if let Some(rule) = broken_rule(dbd, database, view) {
        return Err(fault(format!("a PCB on {}, which is {}, {rule}", dbd.name, dbd.organisation)));
    }
    let mut sound = true;
    let mut hierarchy = Hierarchy { all, dbd, pcb: database, refused: Vec::new() };
    for senseg in &view.segments {
        if diagnostics.is_swamped() {
            return Ok(());
        }
        if let Err(error) = hierarchy.add(senseg, diagnostics) {
            diagnostics.extend(error);
            hierarchy.refused.push(senseg.name);
            sound = false;
        }
    }
    if sound { hierarchy.settle_key_length(view) } else { Ok(()) }
}

fn broken_rule(dbd: &Dbd, pcb: &DatabasePcb, view: &View) -> Option<&'static str> {
    use Organisation::*;
    match dbd.organisation {
        _ if view.segments.is_empty() => Some("needs a SENSEG statement"),
        Hsam | Shsam if pcb.multiple_positioning => Some("cannot have POS=M"),
        Logical if pcb.options.load() => Some("cannot load; load its physical databases"),
        _ if pcb.options.load() && pcb.processing_sequence.is_some() => {
            Some("cannot both load and have PROCSEQ=")
        }
        _ if pcb.msdb_view && !dbd.organisation.is_fast_path() => Some("cannot have VIEW=MSDB, as on a DEDB"),
        _ => None,
    }
}

/// A database PCB, growing by one sensitive segment at a time.
struct Hierarchy<'a> {
    all: &'a Databases,
    dbd: &'a Dbd,
    pcb: &'a mut DatabasePcb,
    refused: Vec<Name>,
}

impl<'a> Hierarchy<'a> {
    fn add(&mut self, senseg: &Senseg, diagnostics: &mut Diagnostics) -> Checked<()> {
        let (dbd, name) = (self.dbd, senseg.name);
        let fault = |message: String| Some(Diagnostic::error(message).at(&senseg.span));
        let segment = dbd.segment_named(name).ok_or_else(|| {
            let error = Diagnostic::error(format!("SENSEG {name} is not a segment of DBD {}", dbd.name));
            error.at(&senseg.span).suggest(name.as_str(), dbd.segments.iter().map(|segment| segment.name))
        })?;
        if self.pcb.segments.iter().any(|earlier| earlier.name == name) {
            return Err(fault(format!("this PCB has two SENSEG statements for {name}")));
        }
        let parent = self.parent(senseg, segment)?;
        if let Some((pointer, _)) = senseg.subset_pointers.iter().find(|(n, _)| *n > segment.subset_pointers)
        {
            return Err(fault(format!("{name} has no subset pointer {pointer} in DBD {}", dbd.name)));
        }
        if self.pcb.options.without_integrity() && senseg.options.is_some_and(|own| own.changes()) {
            return Err(fault("under a PCB with PROCOPT=GO a segment can only be read".to_owned()));
        }
        let options = senseg.options.map_or(self.pcb.options, |own| own.under(self.pcb.options));
        let indices = senseg.indices.iter().map(|value| {
            let index = self.index_on(segment, value.name()?).map(|index| index.dbd);
            index.ok_or_else(|| value.fault(format!("{} is not a secondary index on {name}", value.text())))
        });
        let sensitive = SensitiveSegment {
            name,
            code: segment.code,
            parent,
            level: parent.map_or(1, |parent| self.pcb.segments[parent].level + 1),
            options,
            fields: sensitive_field::fields(dbd, segment, senseg, options, diagnostics),
            indices: indices.collect::<Result<_, Diagnostic>>()?,
            subset_pointers: senseg.subset_pointers.clone(),
            span: senseg.span.clone(),
        };
        self.pcb.segments.push(sensitive);
        Ok(())
    }

    /// The secondary index of this database name whose target is `segment`, or the source that it shows.
    fn index_on(&self, segment: &'a Segment, index: Name) -> Option<&'a SecondaryIndex> {
        let target = match segment.logical {
            Logical::View { source, .. } => self.all.find(source.segment).ok()?.segment,
            _ => segment,
        };
        target.indexes.iter().find(|candidate| candidate.dbd == index)
    }

    /// The place of the segment's parent in the PCB.
    fn parent(&self, senseg: &Senseg, segment: &'a Segment) -> Checked<Option<usize>> {
        let (name, segments) = (senseg.name, &self.pcb.segments);
        let fault = |message: String| Some(Diagnostic::error(message).at(&senseg.span));
        let Some(value) = &senseg.parent else {
            return match self.pcb.processing_sequence {
                _ if !segments.is_empty() => Err(fault(format!("SENSEG {name} needs PARENT="))),
                Some(index) if self.index_on(segment, index).is_none() => {
                    Err(fault(format!("PROCSEQ={index} is not a secondary index whose target is {name}")))
                }
                None if segment.parent.is_some() => {
                    Err(fault(format!("{name} is not the root of {}", self.dbd.name)))
                }
                _ => Ok(None),
            };
        };
        let wanted = value.name()?;
        let mut path = std::iter::successors(segments.len().checked_sub(1), |below| segments[*below].parent);
        let Some(parent) = path.find(|place| segments[*place].name == wanted) else {
            let follows_error =
                !self.refused.is_empty() && segments.iter().all(|earlier| earlier.name != wanted);
            let message = format!("SENSEG {name} must come among the dependents of a SENSEG for {wanted}");
            return Err((!follows_error).then(|| value.fault(message)));
        };
        if !self.may_hang_below(segment, parent) {
            let error = value.fault(format!("{wanted} is not the parent of {name} in DBD {}", self.dbd.name));
            return Err(Some(error.and_at(&segment.span, "the segment")));
        }
        let is_sequential = matches!(self.dbd.organisation, Organisation::Hsam | Organisation::Hisam);
        let later_sibling =
            |other: &SensitiveSegment| other.parent == Some(parent) && other.code > segment.code;
        if is_sequential && segments.iter().any(later_sibling) {
            return Err(fault(format!(
                "the SENSEGs of a {} database come in the DBD's order",
                self.dbd.organisation
            )));
        }
        Ok(Some(parent))
    }

    /// Under PROCSEQ the target keeps its dependents, and its ancestors hang below it, nearest first.
    fn may_hang_below(&self, segment: &Segment, parent: usize) -> bool {
        let (top, above) = (self.pcb.segments[0].code, self.dbd.segment(self.pcb.segments[parent].code));
        let leads_to_top = self.dbd.path(top).iter().any(|on| on.code == above.code);
        let is_inverted = leads_to_top && above.code != top;
        (segment.parent == Some(above.code) && !is_inverted)
            || (leads_to_top && above.parent == Some(segment.code))
    }

    fn settle_key_length(&mut self, view: &View) -> Checked<()> {
        let mut lengths: Vec<usize> = Vec::new();
        for sensitive in &self.pcb.segments {
            let segment = self.dbd.segment(sensitive.code);
            lengths.push(match (sensitive.parent, self.pcb.processing_sequence) {
                (Some(parent), _) => lengths[parent] + segment.key_bytes(),
                (None, Some(index)) => self.index_on(segment, index).ok_or(None)?.search_bytes(),
                (None, None) => self.dbd.concatenated_key_bytes(segment.code),
            });
        }
        let (longest, sensitive) =
            lengths.into_iter().zip(&self.pcb.segments).max_by_key(|(n, _)| *n).ok_or(None)?;
        match &view.key_length {
            Some(span) if self.pcb.key_length < longest => {
                let message = format!("KEYLEN is too small for the concatenated key of {}", sensitive.name);
                Err(Some(Diagnostic::error(message).at(span).help(format!("code KEYLEN={longest}"))))
            }
            _ => {
                self.pcb.key_length = self.pcb.key_length.max(longest);
                Ok(())
            }
        }
    }
}
