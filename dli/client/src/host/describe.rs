//! Describes a PSB to the program that scheduled it, and nothing that lies outside it.

use std::ops::Range;

use espalier_definitions::dbd::{Length, Logical, Organisation, RecordFormat, Segment};
use espalier_definitions::psb::{self, DatabasePcb, GsamPcb, SensitiveSegment};
use espalier_definitions::{Catalog, Dbd, Name, Psb};

use crate::error::{Error, Result};
use crate::protocol::{DatabaseView, Extent, GsamView, PcbKind, PcbView, PsbView, Records, SegmentView};

pub(super) fn psb(catalog: &Catalog, psb: &Psb) -> Result<PsbView> {
    let pcbs = psb.pcbs.iter().map(|pcb| {
        let kind = match &pcb.kind {
            psb::PcbKind::Alternate(alternate) => PcbKind::Alternate { destination: alternate.destination },
            psb::PcbKind::Database(pcb) => PcbKind::Database(database(catalog, pcb)?),
            psb::PcbKind::Gsam(pcb) => PcbKind::Gsam(gsam(catalog, pcb)?),
        };
        Ok(PcbView { name: pcb.name, external_name: pcb.external_name.clone(), listed: pcb.listed, kind })
    });
    Ok(PsbView { name: psb.name, compatibility: psb.compatibility, pcbs: pcbs.collect::<Result<_>>()? })
}

pub(super) fn dbd(catalog: &Catalog, name: Name) -> Result<&Dbd> {
    Ok(catalog.dbd(name).ok_or_else(|| Error::system(format!("DBD {name} is not defined")))?)
}

fn gsam(catalog: &Catalog, pcb: &GsamPcb) -> Result<GsamView> {
    let file = dbd(catalog, pcb.dbd)?.file.as_ref();
    let file = file.ok_or_else(|| Error::system(format!("DBD {} is not GSAM", pcb.dbd)))?;
    let writes = pcb.options.load();
    Ok(GsamView {
        dbd: pcb.dbd,
        options: pcb.options.letters(),
        writes,
        dd: if writes { file.output } else { file.input },
        records: match file.format {
            RecordFormat::Fixed => Records::Fixed,
            RecordFormat::Variable => Records::Variable,
            RecordFormat::Undefined => Records::Undefined,
        },
        record_bytes: file.record_bytes,
    })
}

fn database(catalog: &Catalog, pcb: &DatabasePcb) -> Result<DatabaseView> {
    let dbd = dbd(catalog, pcb.dbd)?;
    let mut segments: Vec<SegmentView> = Vec::new();
    for sensitive in &pcb.segments {
        let segment = dbd.segment(sensitive.code);
        let ordering = segment.indexes.iter().find(|index| Some(index.dbd) == pcb.processing_sequence);
        let concatenated_key_length = match sensitive.parent {
            Some(parent) => segments[parent].concatenated_key_length + segment.key_bytes(),
            None => ordering.map_or(segment.key_bytes(), |index| index.search_bytes()),
        };
        segments.push(SegmentView {
            name: sensitive.name,
            parent: sensitive.parent,
            parts: parts(catalog, segment, sensitive),
            concatenated_key_length,
            fields: fields(segment, sensitive),
            plain_key: plain_key(dbd, segment, sensitive).filter(|_| pcb.processing_sequence.is_none()),
        });
    }
    Ok(DatabaseView {
        dbd: pcb.dbd,
        organisation: dbd.organisation.to_string(),
        options: pcb.options.letters(),
        may_hold: pcb.segments.iter().any(|segment| segment.options.replace() || segment.options.delete()),
        may_get: pcb.segments.iter().any(|segment| segment.options.get()),
        key_length: pcb.key_length,
        segments,
    })
}

fn plain_key(dbd: &Dbd, segment: &Segment, sensitive: &SensitiveSegment) -> Option<Range<usize>> {
    let is_plain = sensitive.options.replace()
        && sensitive.fields.is_empty()
        && segment.logical == Logical::None
        && !segment.length.is_variable()
        && !segment.sequential
        && segment.key_fields().count() <= 1
        && dbd.secondary_indexes().all(|(_, index)| index.source != segment.code)
        && !dbd.organisation.is_index()
        && !matches!(dbd.organisation, Organisation::Msdb(_));
    is_plain.then(|| segment.key_range())
}

fn parts(catalog: &Catalog, segment: &Segment, sensitive: &SensitiveSegment) -> Vec<Extent> {
    let extent = |length: Length| Extent { max: length.max(), variable: length.is_variable() };
    let ends = sensitive.fields.iter().map(|field| field.offset + segment.fields[field.field].length);
    match (ends.max(), &segment.logical) {
        (Some(max), _) => vec![Extent { max, variable: false }],
        (None, Logical::View { source, destination: Some(destination) }) => {
            let present = [source, destination].into_iter().filter(|part| part.data);
            present.map(|part| extent(catalog.segment(part.segment).1.length)).collect()
        }
        (None, _) => vec![extent(segment.length)],
    }
}

fn fields(segment: &Segment, sensitive: &SensitiveSegment) -> Vec<(Name, usize)> {
    let is_key = |at: &usize| segment.sequence.as_ref().is_some_and(|sequence| sequence.fields.contains(at));
    let is_seen =
        |at: &usize| sensitive.fields.is_empty() || sensitive.fields.iter().any(|seen| seen.field == *at);
    let own = segment.fields.iter().enumerate().filter(|(at, _)| is_key(at) || is_seen(at));
    let indexed = segment.indexes.iter().map(|index| (index.name, index.search_bytes()));
    own.filter_map(|(_, field)| Some((field.name?, field.length))).chain(indexed).collect()
}
