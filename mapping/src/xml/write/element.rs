//! The element of one segment, up to its children.

use std::fmt::Display;

use espalier_definitions::Psb;
use espalier_definitions::layout::Record;
use espalier_engine::scan::Walk;

use crate::codec::Value;
use crate::input::Error;
use crate::table::{Occurrence, RAW_COLUMN};
use crate::xml::clob::{self, Clob};
use crate::xml::fields::{Filled, Form, Given, Members};
use crate::xml::markup::Markup;
use crate::xml::outline::Element;
use crate::xml::parser::Parser;
use crate::xml::source::MAX_SEGMENT_TEXT_BYTES;
use crate::xml::{lexical, segment};

/// How the tag of a field without a value ends.
pub(super) const NIL: &str = " xsi:nil=\"true\"/>";

/// What a CLOB holds.
pub(super) enum Content {
    Nothing,
    Text(String),
    /// Well-formed XML.
    Markup(String),
}

/// Opens the element of `row` and writes its fields.
pub(super) fn open(xml: &mut Markup, element: &Element, row: &Occurrence, is_top: bool, clobs: &[Content]) {
    let table = &*element.table;
    let values = segment::values(table, row);
    let (above, fields) = (element.above.fill(table, row, &values), element.fields.fill(table, row, &values));
    let raw = element.keeps_bytes.then(|| raw(element, row, &fields, clobs)).flatten();
    let mut attributes: Vec<(&str, &dyn Display)> = Vec::new();
    for (members, filled) in
        [(&element.above, &above), (&element.fields, &fields)].into_iter().skip(usize::from(!is_top))
    {
        for (node, given) in members.nodes.iter().zip(filled).filter(|(node, _)| node.attribute) {
            if let Some(Given::Field { text: Some(text), .. }) = given.first() {
                attributes.push((&node.name, text));
            }
        }
    }
    attributes.extend(raw.as_ref().map(|raw| (RAW_COLUMN, raw as &dyn Display)));
    xml.open(&element.name, &attributes);
    members(xml, &element.fields, &fields);
    for (clob, content) in element.clobs.iter().zip(clobs) {
        match content {
            Content::Nothing => {}
            Content::Text(text) => xml.leaf(&clob.name, &[], text),
            Content::Markup(markup) => xml.verbatim(&clob.name, markup),
        }
    }
}

fn members(xml: &mut Markup, all: &Members, filled: &Filled) {
    for (node, occurrences) in all.nodes.iter().zip(filled).filter(|(node, _)| !node.attribute) {
        for given in occurrences {
            match (given, &node.form) {
                (Given::Group(inner), Form::Group { members: group, .. }) => {
                    xml.open(&node.name, &[]);
                    members(xml, group, inner);
                    xml.close();
                }
                (Given::Field { text: Some(text), .. }, _) => xml.leaf(&node.name, &[], text),
                _ => xml.empty(&node.name, &[("xsi:nil", &"true")]),
            }
        }
    }
}

/// The segment in hexadecimal, unless a reader would make the same bytes of the fields alone.
fn raw(element: &Element, row: &Occurrence, fields: &Filled, clobs: &[Content]) -> Option<String> {
    let table = &*element.table;
    let remade = element.fields.values(table, fields).ok().and_then(|mut values| {
        values.extend(segment::inherited(table, &row.path[..row.path.len() - 1]));
        for (clob, _) in
            element.clobs.iter().zip(clobs).filter(|(_, content)| !matches!(content, Content::Nothing))
        {
            values.push((clob.column, Value::Stored(field_of(element, clob, row).to_vec())));
        }
        table.new_segment(&values).ok()
    });
    // A field that is kept out of the document is kept out of these bytes too.
    let (mut shown, ancestor_key) = (row.clone(), |code| {
        (1..table.level)
            .position(|level| table.at_level(level).code == code)
            .map(|depth| &row.path[depth].0[..])
    });
    let record = Record::new(&table.layout, &row.bytes, &ancestor_key);
    for item in element.hidden.iter().filter_map(|column| table.item(*column)) {
        record.each_range(item, |range| {
            match remade.as_ref().and_then(|remade| remade.bytes.get(range.clone())) {
                Some(default) => shown.bytes[range].copy_from_slice(default),
                None => shown.bytes[range].fill(table.code_page().blank()),
            }
        });
    }
    let area = segment::area(table, &shown);
    remade.is_none_or(|remade| segment::area(table, &remade) != area).then(|| hex::encode_upper(&area))
}

fn field_of<'a>(element: &Element, clob: &Clob, row: &'a Occurrence) -> &'a [u8] {
    let range = element.table.item(clob.column).map(|item| item.range()).unwrap_or_default();
    row.bytes.get(range.start..range.end.min(row.bytes.len())).unwrap_or_default()
}

/// The content of each CLOB of `row`, at which `walk` stands.
pub(super) fn clobs(
    element: &Element,
    row: &Occurrence,
    walk: &Walk,
    psb: &Psb,
) -> Result<Vec<Content>, Error> {
    let content = |clob: &Clob| {
        let field = field_of(element, clob, row);
        if !Clob::has_header(field) {
            let text = lexical::text(&element.table.value(clob.column, row, &mut 0));
            return Ok(text.filter(|text| !text.is_empty()).map_or(Content::Nothing, Content::Text));
        }
        let joined = clob.join(field, &overflow(element, clob, walk.clone(), psb)?);
        joined.and_then(|text| if clob.intact { well_formed(text) } else { Ok(Content::Text(text)) }).map_err(
            |why| {
                let key = row.path.iter().map(|(key, _)| hex::encode_upper(key)).collect::<String>();
                Error::Refused(format!(
                    "{} of the {} with key X'{key}' cannot be read: {why}",
                    clob.name, element.name
                ))
            },
        )
    };
    element.clobs.iter().map(content).collect()
}

fn overflow(element: &Element, clob: &Clob, mut ahead: Walk, psb: &Psb) -> Result<Vec<Vec<u8>>, Error> {
    let segments =
        psb.pcbs.get(element.table.pcb).and_then(|pcb| pcb.database()).map_or(&[][..], |pcb| &pcb.segments);
    let is_dependent = |(sensitive, _): &(usize, &[u8])| {
        segments.get(*sensitive).is_some_and(|segment| segment.level > element.table.level)
    };
    let (mut found, mut found_bytes) = (Vec::new(), 0);
    while let Some((sensitive, bytes)) = ahead.next()?.filter(is_dependent) {
        // More than this was never stored as one document, and the missing rest is reported.
        if sensitive == clob.overflow.sensitive && found_bytes < 2 * MAX_SEGMENT_TEXT_BYTES {
            found_bytes += bytes.len();
            found.push(bytes.to_vec());
        }
    }
    Ok(found)
}

/// Programs can change stored XML, so it is checked again before it goes into a document.
fn well_formed(text: String) -> Result<Content, &'static str> {
    let declared = text.strip_prefix("<?xml ").and_then(|rest| rest.split_once("?>"));
    let text = declared.map_or(text.as_str(), |(_, rest)| rest);
    let wrapped = format!("<_>{text}</_>");
    let mut parser = Parser::new(wrapped.as_bytes());
    match parser.child().and_then(|_| clob::content(&mut parser, "_", &[])) {
        Ok((content, _)) if content == text => Ok(Content::Markup(content)),
        _ => Err("it is not well-formed XML"),
    }
}
