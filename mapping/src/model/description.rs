//! A PSB as the report, the XMI, the Java class and the pictures all show it.

use espalier_definitions::dbd::{IndexPart, Logical, SecondaryIndex, Segment, SegmentRef};
use espalier_definitions::dlimodel::{FieldOrder, Options, SchemaMode};
use espalier_definitions::psb::{DatabasePcb, SensitiveSegment};
use espalier_definitions::{Catalog, Dbd, Name, Psb};

use super::field::{self, FieldDescription};
use crate::xml::xml_name;

pub(super) struct Description<'a> {
    pub(super) psb: &'a Psb,
    pub(super) alias: &'a str,
    pub(super) options: Options,
    pub(super) pcbs: Vec<PcbDescription<'a>>,
}

pub(super) struct PcbDescription<'a> {
    /// Its place in the PSB.
    pub(super) index: usize,
    /// Its alias or name, else its DBD's name. No two are alike, and each can be part of a file's name.
    pub(super) name: String,
    pub(super) ims_name: Option<Name>,
    pub(super) view: &'a DatabasePcb,
    pub(super) dbd: &'a Dbd,
    pub(super) xml_schema: Option<SchemaMode>,
    pub(super) segments: Vec<SegmentDescription<'a>>,
}

pub(super) struct SegmentDescription<'a> {
    pub(super) name: &'a str,
    pub(super) segment: &'a Segment,
    pub(super) sensitive: &'a SensitiveSegment,
    pub(super) fields: Vec<FieldDescription>,
    pub(super) indexes: Vec<IndexDescription>,
    /// Where a logical child or a concatenated segment leads.
    pub(super) destination: Option<SegmentRef>,
}

/// An XDFLD.
pub(super) struct IndexDescription {
    pub(super) name: String,
    pub(super) ims_name: Name,
    pub(super) dbd: Name,
    pub(super) bytes: usize,
    /// The names of the fields that make up its value.
    pub(super) search: Vec<String>,
}

impl<'a> Description<'a> {
    pub(super) fn of(catalog: &'a Catalog, psb: &'a Psb) -> Description<'a> {
        let control = catalog.controls().psb(psb.name);
        let options = control.map(|control| control.options.clone()).unwrap_or_default();
        let mut pcbs: Vec<PcbDescription<'a>> = Vec::new();
        for (index, pcb, view) in psb.database_pcbs() {
            let Some(dbd) = catalog.dbd(view.dbd) else { continue };
            let own = control.zip(pcb.name).and_then(|(control, name)| control.pcb(name));
            let alias = own.and_then(|own| own.alias.as_deref()).or(pcb.external_name.as_deref());
            let name = alias.map_or_else(|| pcb.name.unwrap_or(dbd.name).to_string(), xml_name);
            let segments =
                view.segments.iter().map(|sensitive| segment(catalog, dbd, sensitive, options.field_order));
            pcbs.push(PcbDescription {
                index,
                name: unused(name, &pcbs),
                ims_name: pcb.name,
                view,
                dbd,
                xml_schema: own.and_then(|own| own.xml_schema).or(options.xml_schemas),
                segments: segments.collect(),
            });
        }
        let alias = control.and_then(|control| control.alias.as_deref()).unwrap_or(psb.name.as_str());
        Description { psb, alias, options, pcbs }
    }
}

fn unused(name: String, earlier: &[PcbDescription<'_>]) -> String {
    let is_free = |name: &String| earlier.iter().all(|pcb| !pcb.name.eq_ignore_ascii_case(name));
    let alike = earlier.iter().filter(|pcb| pcb.name.starts_with(&name)).count();
    let numbered = || (alike.max(1) + 1..).map(|number| format!("{name}_{number}")).find(is_free);
    if is_free(&name) { name } else { numbered().unwrap_or_default() }
}

fn segment<'a>(
    catalog: &'a Catalog,
    dbd: &'a Dbd,
    sensitive: &'a SensitiveSegment,
    order: FieldOrder,
) -> SegmentDescription<'a> {
    let segment = dbd.segment(sensitive.code);
    let control = catalog.controls().segment(dbd.name, segment.name);
    let alias = control.and_then(|control| control.alias.as_deref()).or(segment.external_name.as_deref());
    let mut fields = field::describe(
        &catalog.layout(dbd.name, segment.code).sensitive(segment, sensitive),
        segment,
        control.map_or(&[], |control| &control.fields),
    );
    fields.retain(|field| !sensitive.options.key_only() || field.is_key());
    if order == FieldOrder::Offset {
        fields.sort_by_key(|field| field.start);
    }
    let destination = match &segment.logical {
        Logical::Child { parent, .. } => Some(*parent),
        Logical::VirtualChild { real, .. } => {
            let (dbd, real) = catalog.segment(*real);
            real.parent.map(|parent| SegmentRef { dbd: dbd.name, segment: dbd.segment(parent).name })
        }
        Logical::View { destination, .. } => destination.map(|destination| destination.segment),
        Logical::None => None,
    };
    let indexes = segment.indexes.iter().map(|secondary| index(catalog, dbd, segment, secondary)).collect();
    SegmentDescription {
        name: alias.unwrap_or(segment.name.as_str()),
        segment,
        sensitive,
        fields,
        indexes,
        destination,
    }
}

fn index(catalog: &Catalog, dbd: &Dbd, target: &Segment, index: &SecondaryIndex) -> IndexDescription {
    let xdflds = catalog.controls().segment(dbd.name, target.name).map_or(&[][..], |control| &control.xdflds);
    let alias = xdflds.iter().find(|xdfld| xdfld.name == index.name).map(|xdfld| &xdfld.alias);
    let source = dbd.segments.get(index.source.index());
    let fields = source
        .map(|source| field::describe(catalog.layout(dbd.name, source.code), source, &[]))
        .unwrap_or_default();
    let name_of = |part: &IndexPart| match *part {
        IndexPart::Field { offset, length, .. } => {
            let field = fields.iter().find(|field| (field.start, field.bytes) == (offset + 1, length));
            field.map_or_else(
                || format!("bytes {} to {}", offset + 1, offset + length),
                |field| field.name.clone(),
            )
        }
        IndexPart::ConcatenatedKey { .. } => "/CK".to_owned(),
        IndexPart::Unique { .. } => "/SX".to_owned(),
    };
    IndexDescription {
        name: alias.or(index.external_name.as_ref()).cloned().unwrap_or_else(|| index.name.to_string()),
        ims_name: index.name,
        dbd: index.dbd,
        bytes: index.search_bytes(),
        search: index.search.iter().map(name_of).collect(),
    }
}
