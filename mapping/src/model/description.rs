//! A PSB as the report, the XMI, the Java class and the pictures all show it.

use std::collections::HashSet;

use espalier_definitions::dbd::{IndexPart, SecondaryIndex, Segment, SegmentRef};
use espalier_definitions::dlimodel::{FieldOrder, Options, SchemaMode};
use espalier_definitions::layout::segment_name;
use espalier_definitions::psb::{DatabasePcb, SensitiveSegment};
use espalier_definitions::{Catalog, Dbd, Name, Psb};

use super::field::{self, FieldDescription};
use crate::names::{destination_parent, pcb_alias, pcb_control, unique, xdfld_name};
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
        let (mut pcbs, mut taken) = (Vec::new(), HashSet::new());
        for (index, pcb, view) in psb.database_pcbs() {
            let Some(dbd) = catalog.dbd(view.dbd) else { continue };
            let (own, alias) = (pcb_control(catalog, psb, pcb), pcb_alias(catalog, psb, pcb));
            let name = alias.map_or_else(|| pcb.name.unwrap_or(dbd.name).to_string(), xml_name);
            let segments =
                view.segments.iter().map(|sensitive| segment(catalog, dbd, sensitive, options.field_order));
            pcbs.push(PcbDescription {
                index,
                name: unique(&name, &mut taken),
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

fn segment<'a>(
    catalog: &'a Catalog,
    dbd: &'a Dbd,
    sensitive: &'a SensitiveSegment,
    order: FieldOrder,
) -> SegmentDescription<'a> {
    let segment = dbd.segment(sensitive.code);
    let control = catalog.controls().segment(dbd.name, segment.name);
    let mut fields = field::describe(
        &catalog.layout(dbd.name, segment.code).sensitive(segment, sensitive),
        segment,
        control.map_or(&[], |control| &control.fields),
    );
    fields.retain(|field| !sensitive.options.key_only() || field.is_key());
    if order == FieldOrder::Offset {
        fields.sort_by_key(|field| field.start);
    }
    let indexes = segment.indexes.iter().map(|secondary| index(catalog, dbd, segment, secondary)).collect();
    SegmentDescription {
        name: segment_name(catalog.controls(), dbd, segment),
        segment,
        sensitive,
        fields,
        indexes,
        destination: destination_parent(catalog, segment),
    }
}

fn index(catalog: &Catalog, dbd: &Dbd, target: &Segment, index: &SecondaryIndex) -> IndexDescription {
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
        name: xdfld_name(catalog, dbd, target, index).to_owned(),
        ims_name: index.name,
        dbd: index.dbd,
        bytes: index.search_bytes(),
        search: index.search.iter().map(name_of).collect(),
    }
}
