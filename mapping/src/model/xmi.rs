//! The PSB and its databases as XMI 2.0.

use std::fmt::Display;

use espalier_definitions::Dbd;
use espalier_definitions::dbd::Segment;

use super::description::{Description, PcbDescription, SegmentDescription};
use super::field::{FieldDescription, Role};
use crate::xml::Markup;

/// Attributes, of which some may be absent.
type Optional<'a> = [(&'a str, Option<&'a dyn Display>)];

fn present<'a>(attributes: &Optional<'a>) -> Vec<(&'a str, &'a dyn Display)> {
    attributes.iter().filter_map(|(name, value)| Some((*name, (*value)?))).collect()
}

fn maybe(value: &Option<impl Display>) -> Option<&dyn Display> {
    value.as_ref().map(|value| value as &dyn Display)
}

pub(super) fn document(model: &Description<'_>) -> String {
    let mut xmi = Markup::declared();
    xmi.open(
        "xmi:XMI",
        &[
            ("xmi:version", &"2.0"),
            ("xmlns:xmi", &"http://www.omg.org/XMI"),
            ("xmlns:ims", &"urn:espalier:model:1"),
        ],
    );
    let mut dbds: Vec<&Dbd> = model.pcbs.iter().map(|pcb| pcb.dbd).collect();
    dbds.sort_by_key(|dbd| dbd.name);
    dbds.dedup_by_key(|dbd| dbd.name);
    dbds.iter().for_each(|dbd| database(&mut xmi, dbd));
    let language = format!("{:?}", model.psb.language).to_uppercase();
    xmi.open("ims:PSB", &[("name", &model.psb.name), ("alias", &model.alias), ("language", &language)]);
    model.pcbs.iter().for_each(|each| pcb(&mut xmi, each));
    xmi.finish()
}

/// An XML identifier: the national characters of names become `_` and their code.
fn identifier(names: &[&dyn Display]) -> String {
    let plain = |c: char| {
        if c.is_ascii_alphanumeric() || c == '.' { c.to_string() } else { format!("_{:X}", u32::from(c)) }
    };
    names.iter().fold("dbd".to_owned(), |path, name| format!("{path}.{name}")).chars().map(plain).collect()
}

fn database(xmi: &mut Markup, dbd: &Dbd) {
    let id = identifier(&[&dbd.name]);
    xmi.open(
        "ims:DBD",
        &[("xmi:id", &id), ("name", &dbd.name), ("access", &dbd.organisation), ("encoding", &dbd.encoding)],
    );
    dbd.segments.iter().for_each(|each| segment(xmi, dbd, each));
    xmi.close();
}

fn segment(xmi: &mut Markup, dbd: &Dbd, segment: &Segment) {
    let parent = segment.parent.map(|parent| identifier(&[&dbd.name, &dbd.segment(parent).name]));
    xmi.open(
        "segment",
        &present(&[
            ("xmi:id", Some(&identifier(&[&dbd.name, &segment.name]))),
            ("name", Some(&segment.name)),
            ("parent", maybe(&parent)),
            ("maximumLength", Some(&segment.length.max())),
            ("variableLength", Some(&segment.length.is_variable())),
        ]),
    );
    for (index, field) in segment.fields.iter().enumerate() {
        let sequence = segment.sequence.as_ref().filter(|sequence| sequence.fields.contains(&index));
        let sequence = sequence.map(|sequence| if sequence.unique { "unique" } else { "multiple" });
        let (name, start) = (field.label(), field.offset + 1);
        let attributes: &Optional<'_> = &[
            ("name", Some(&name)),
            ("start", Some(&start)),
            ("length", Some(&field.length)),
            ("sequence", maybe(&sequence)),
        ];
        xmi.empty("field", &present(attributes));
    }
    xmi.close();
}

fn pcb(xmi: &mut Markup, pcb: &PcbDescription<'_>) {
    xmi.open(
        "pcb",
        &present(&[
            ("name", maybe(&pcb.ims_name)),
            ("alias", Some(&pcb.name)),
            ("dbd", Some(&identifier(&[&pcb.dbd.name]))),
            ("processingOptions", Some(&pcb.view.options)),
            ("keyLength", Some(&pcb.view.key_length)),
            ("processingSequence", maybe(&pcb.view.processing_sequence)),
        ]),
    );
    sensitive_segments(xmi, pcb, None);
    xmi.close();
}

fn sensitive_segments(xmi: &mut Markup, pcb: &PcbDescription<'_>, parent: Option<usize>) {
    for (index, segment) in
        pcb.segments.iter().enumerate().filter(|(_, each)| each.sensitive.parent == parent)
    {
        xmi.open(
            "senSegment",
            &present(&[
                ("segment", Some(&identifier(&[&pcb.dbd.name, &segment.segment.name]))),
                ("alias", Some(&segment.name)),
                ("processingOptions", Some(&segment.sensitive.options)),
                ("destinationParent", maybe(&segment.destination)),
            ]),
        );
        segment.fields.iter().for_each(|each| field(xmi, each));
        indexes(xmi, segment);
        sensitive_segments(xmi, pcb, Some(index));
        xmi.close();
    }
}

fn field(xmi: &mut Markup, field: &FieldDescription) {
    let occurs =
        field.occurs.iter().map(ToString::to_string).reduce(|outer, inner| format!("{outer} {inner}"));
    xmi.empty(
        "senField",
        &present(&[
            ("name", maybe(&field.ims_name)),
            ("alias", Some(&field.name)),
            ("start", Some(&field.start)),
            ("length", Some(&field.bytes)),
            ("type", Some(&field.java_type)),
            ("typeQualifier", maybe(&field.qualifier)),
            ("key", maybe(&matches!(field.role, Role::Key { .. }).then_some(true))),
            ("occurs", maybe(&occurs)),
            ("case", maybe(&field.case)),
        ]),
    );
}

fn indexes(xmi: &mut Markup, segment: &SegmentDescription<'_>) {
    for index in &segment.indexes {
        let attributes: &[(&str, &dyn Display)] = &[
            ("name", &index.ims_name),
            ("alias", &index.name),
            ("index", &index.dbd),
            ("length", &index.bytes),
        ];
        xmi.open("secondaryIndex", attributes);
        index.search.iter().for_each(|part| xmi.empty("searchField", &[("alias", part)]));
        xmi.close();
    }
}
