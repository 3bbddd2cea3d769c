//! Control statements compared with the DBDs and PSBs that they describe.

use super::control::{Controls, PcbControl, PsbControl, SchemaMode, SegmentControl, XmlType};
use crate::dbd::{Organisation, Segment};
use crate::psb::DatabasePcb;
use crate::{Dbd, Diagnostic, Diagnostics, Name, Psb, Span};

impl Controls {
    /// Reports statements that name what is not there. A SEGM statement for an unknown segment is only a
    /// warning, so that one file can serve several systems.
    pub(crate) fn check<'a>(
        &self,
        dbds: &dyn Fn(Name) -> Option<&'a Dbd>,
        psbs: &dyn Fn(Name) -> Option<&'a Psb>,
        diagnostics: &mut Diagnostics,
    ) {
        for control in &self.segments {
            match dbds(control.dbd) {
                Some(dbd) => diagnostics.extend(self.check_segment(control, dbd).err()),
                None => diagnostics.push(
                    Diagnostic::warning(format!(
                        "DBD {} is not defined, so this has no effect yet",
                        control.dbd
                    ))
                    .at(&control.span),
                ),
            }
        }
        for control in &self.psbs {
            let Some(psb) = psbs(control.name) else {
                let error = Diagnostic::error(format!("PSB {} is not defined", control.name));
                diagnostics.push(error.at(&control.span).help("give its source to `define` as well"));
                continue;
            };
            diagnostics.extend(control.pcbs.iter().filter_map(|pcb| check_pcb_name(pcb, control, psb).err()));
            for (_, pcb, view) in psb.database_pcbs() {
                let own = pcb.name.and_then(|name| control.pcb(name));
                diagnostics
                    .extend(dbds(view.dbd).and_then(|dbd| self.check_xml(control, own, view, dbd).err()));
            }
        }
    }

    /// The segment of `dbd` with this IMS name or alias.
    pub fn segment_called<'a>(&self, dbd: &'a Dbd, name: &str) -> Option<&'a Segment> {
        let has_alias = |segment: &&Segment| {
            let alias = self.segment(dbd.name, segment.name).and_then(|control| control.alias.as_deref());
            alias.or(segment.external_name.as_deref()).is_some_and(|alias| alias.eq_ignore_ascii_case(name))
        };
        dbd.segments
            .iter()
            .find(has_alias)
            .or_else(|| dbd.segments.iter().find(|segment| segment.name == name))
    }

    fn check_segment(&self, control: &SegmentControl, dbd: &Dbd) -> Result<(), Diagnostic> {
        let segment = dbd.segment_named(control.segment).ok_or_else(|| {
            Diagnostic::warning(format!(
                "{} is not a segment of DBD {}, so this has no effect",
                control.segment, dbd.name
            ))
            .at(&control.span)
            .suggest(control.segment.as_str(), dbd.segments.iter().map(|segment| segment.name))
        })?;
        if dbd.organisation == Organisation::Logical
            && (control.copybook.is_some() || !control.fields.is_empty())
        {
            let error = Diagnostic::error(format!(
                "{} is a logical segment, so it takes only an alias",
                segment.name
            ));
            return Err(error.at(&control.span).help("describe the fields under the physical segment"));
        }
        if let Some(other) = control.alias.as_ref().and_then(|alias| self.segment_called(dbd, alias))
            && other.code != segment.code
        {
            let error = Diagnostic::error(format!("{} and {} have the same alias", other.name, segment.name));
            return Err(error.at(&control.span));
        }
        if let Some(xdfld) =
            control.xdflds.iter().find(|xdfld| segment.indexes.iter().all(|index| index.name != xdfld.name))
        {
            return Err(Diagnostic::error(format!(
                "{} is not an XDFLD of segment {}",
                xdfld.name, segment.name
            ))
            .at(&xdfld.span)
            .suggest(xdfld.name.as_str(), segment.indexes.iter().map(|index| index.name)));
        }
        self.check_children(control, dbd, segment)
    }

    /// Each overflow and side segment is a child that serves one purpose.
    fn check_children(
        &self,
        control: &SegmentControl,
        dbd: &Dbd,
        parent: &Segment,
    ) -> Result<(), Diagnostic> {
        let named = control.fields.iter().flat_map(|field| {
            let sides = field.side_segments.iter().map(|side| (&side.segment, &side.span));
            field.overflow.iter().map(|name| (name, &field.span)).chain(sides)
        });
        let mut used: Vec<(Name, &Span)> = Vec::new();
        for (name, span) in named {
            let child = self.segment_called(dbd, name).filter(|child| child.parent == Some(parent.code));
            let child = child.ok_or_else(|| {
                Diagnostic::error(format!("{name} is not a child of segment {}", parent.name))
                    .at(span)
                    .suggest(name, dbd.children(parent.code).map(|child| child.name))
            })?;
            if let Some((_, first)) = used.iter().find(|(used, _)| *used == child.name) {
                let error =
                    Diagnostic::error(format!("{} is already an overflow or side segment", child.name));
                return Err(error.at(span).and_at(first, "first used here"));
            }
            used.push((child.name, span));
        }
        Ok(())
    }

    fn check_xml(
        &self,
        psb: &PsbControl,
        control: Option<&PcbControl>,
        pcb: &DatabasePcb,
        dbd: &Dbd,
    ) -> Result<(), Diagnostic> {
        let span = control.map_or(&psb.span, |control| &control.span);
        if let Some(root) = control.and_then(|control| control.xml_root.as_ref()) {
            let code = self.segment_called(dbd, root).map(|segment| segment.code);
            if pcb.segments.iter().all(|segment| Some(segment.code) != code) {
                return Err(Diagnostic::error(format!("XMLRootElement={root} is not a segment of this PCB"))
                    .at(span)
                    .suggest(root, pcb.segments.iter().map(|segment| segment.name)));
            }
        }
        let mode = control.and_then(|control| control.xml_schema).or(psb.options.xml_schemas);
        match self.obstacle_to_storing(pcb, dbd).filter(|_| mode == Some(SchemaMode::Store)) {
            Some(obstacle) => {
                Err(Diagnostic::error(format!("documents cannot be stored in {}: {obstacle}", dbd.name))
                    .at(span)
                    .help("give the PCB GenXMLSchema=RETRIEVE"))
            }
            None => Ok(()),
        }
    }

    /// Why XML documents cannot be stored through `pcb`, if they cannot.
    pub fn obstacle_to_storing(&self, pcb: &DatabasePcb, dbd: &Dbd) -> Option<String> {
        if !dbd.organisation.holds_records() {
            return Some("it is not a physical database".to_owned());
        }
        if let Some(index) = pcb.processing_sequence {
            return Some(format!("the PCB follows the secondary index {index}"));
        }
        pcb.segments.iter().find_map(|sensitive| {
            let segment = dbd.segment(sensitive.code);
            let fields = self.segment(dbd.name, segment.name).map_or(&[][..], |control| &control.fields);
            let hides_key = fields.iter().filter(|field| field.xml_type == XmlType::None).any(|field| {
                let is_key = |key: &crate::dbd::Field| match field.name {
                    Some(_) => field.name == key.name,
                    None => (field.offset, field.bytes) == (Some(key.offset), Some(key.length)),
                };
                segment.key_fields().any(is_key)
            });
            let obstacle = if !segment.is_stored() {
                "is a virtual logical child"
            } else if sensitive.options.key_only() {
                "has PROCOPT=K"
            } else if hides_key {
                "has XMLType=NONE on its key"
            } else {
                return None;
            };
            Some(format!("{} {obstacle}", segment.name))
        })
    }
}

fn check_pcb_name(pcb: &PcbControl, control: &PsbControl, psb: &Psb) -> Result<(), Diagnostic> {
    let names = || psb.pcbs.iter().filter_map(|pcb| pcb.name);
    if names().all(|name| name != pcb.name) {
        return Err(Diagnostic::error(format!("PSB {} has no PCB named {}", psb.name, pcb.name))
            .at(&pcb.span)
            .help("a PCB is named by its label or by PCBNAME=")
            .suggest(pcb.name.as_str(), names()));
    }
    let same_alias = |other: &PcbControl| {
        other.alias.as_ref().zip(pcb.alias.as_ref()).is_some_and(|(one, two)| one.eq_ignore_ascii_case(two))
    };
    let mut earlier = control.pcbs.iter().take_while(|other| !std::ptr::eq(*other, pcb));
    match earlier.find(|other| other.name == pcb.name || same_alias(other)) {
        Some(other) => Err(Diagnostic::error("two PCB statements have the same name or alias")
            .at(&pcb.span)
            .and_at(&other.span, "the other is here")),
        None => Ok(()),
    }
}
