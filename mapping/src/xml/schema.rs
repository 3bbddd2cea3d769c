//! The XML Schema of a PCB's documents.

use std::fmt::Display;

use espalier_definitions::layout::{Format, Usage};

use super::clob::Clob;
use super::fields::{Form, Members, Node};
use super::markup::Markup;
use super::outline::{Documents, Element};
use crate::codec::{Decimal, SqlType};
use crate::table::{RAW_COLUMN, Table};

/// A schema processor need not handle decimals of more digits, so longer bounds are left to `totalDigits`.
const MAX_BOUND_DIGITS: u8 = 18;

/// The time that xmllint needs to compile a sequence of optional elements grows as the cube of their number.
/// More than these are declared as a choice, which leaves their order and their counts open.
const MAX_SEQUENCE_FIELDS: usize = 200;

type Attributes<'a> = Vec<(&'a str, &'a dyn Display)>;

impl Documents {
    /// The schema. Its first element is the root, with all its dependents nested inside.
    pub fn schema(&self) -> String {
        let mut xsd = Markup::declared();
        xsd.open(
            "xsd:schema",
            &[("xmlns:xsd", &"http://www.w3.org/2001/XMLSchema"), ("xmlns:ims", &"urn:espalier:dli:1")],
        );
        let root = self.element(self.root);
        let can_store = self.refusal.is_none() && root.is_some_and(|root| root.table.privileges.insert);
        annotate(
            &mut xsd,
            "ims:DLI",
            &[("mode", &if can_store { "store" } else { "retrieve" }), ("PSB", &self.psb)],
        );
        for top in self.tops() {
            self.segment(&mut xsd, top, true);
        }
        xsd.open("xsd:element", &[("name", &self.wrapper())]);
        xsd.open("xsd:complexType", &[]);
        xsd.open("xsd:choice", &[("minOccurs", &0), ("maxOccurs", &"unbounded")]);
        self.tops().for_each(|top| xsd.empty("xsd:element", &[("ref", &top.name)]));
        xsd.close();
        xsd.empty("xsd:attribute", &[("name", &"version"), ("type", &"xsd:positiveInteger")]);
        xsd.empty("xsd:attribute", &[("name", &"codePage"), ("type", &"xsd:string")]);
        xsd.finish()
    }

    fn segment(&self, xsd: &mut Markup, element: &Element, is_top: bool) {
        let (table, bytes) = (&*element.table, element.table.layout.length);
        let mut attributes: Attributes<'_> = vec![("name", &element.name)];
        if !is_top {
            attributes.extend([("minOccurs", &0 as &dyn Display), ("maxOccurs", &"unbounded")]);
        }
        attributes.extend([("ims:segment", &table.segment as &dyn Display), ("ims:bytes", &bytes)]);
        xsd.open("xsd:element", &attributes);
        xsd.open("xsd:complexType", &[]);
        xsd.open("xsd:sequence", &[]);
        elements(xsd, table, &element.fields);
        element.clobs.iter().for_each(|each| clob(xsd, each));
        self.children(element).for_each(|child| self.segment(xsd, child, false));
        xsd.close();
        let above = element.above.nodes.iter().filter(|_| is_top);
        above
            .chain(&element.fields.nodes)
            .filter(|node| node.attribute)
            .for_each(|node| member(xsd, table, node, false));
        if element.keeps_bytes {
            xsd.empty("xsd:attribute", &[("name", &RAW_COLUMN), ("type", &"xsd:hexBinary")]);
        }
        xsd.close();
        xsd.close();
    }
}

fn annotate(xsd: &mut Markup, name: &str, attributes: &[(&str, &dyn Display)]) {
    xsd.open("xsd:annotation", &[]);
    xsd.open("xsd:appinfo", &[]);
    xsd.empty(name, attributes);
    xsd.close();
    xsd.close();
}

fn elements(xsd: &mut Markup, table: &Table, members: &Members) {
    let is_choice = members.nodes.len() > MAX_SEQUENCE_FIELDS;
    if is_choice {
        xsd.open("xsd:choice", &[("minOccurs", &0), ("maxOccurs", &"unbounded")]);
    }
    members.nodes.iter().filter(|node| !node.attribute).for_each(|node| member(xsd, table, node, is_choice));
    if is_choice {
        xsd.close();
    }
}

fn member(xsd: &mut Markup, table: &Table, node: &Node, in_choice: bool) {
    let mut attributes: Attributes<'_> = vec![("name", &node.name)];
    let column = match &node.form {
        Form::Field { column } => Some(*column),
        Form::Group { .. } => None,
    };
    let nullable = column.is_some_and(|column| table.column(column).nullable);
    match (node.attribute, node.is_key) {
        (true, true) if !nullable => attributes.push(("use", &"required")),
        (false, false) if !in_choice => attributes.push(("minOccurs", &0)),
        _ => {}
    }
    attributes
        .extend(node.repeats.as_ref().filter(|_| !in_choice).map(|most| ("maxOccurs", most as &dyn Display)));
    attributes.extend((nullable && !node.attribute).then_some(("nillable", &true as &dyn Display)));
    let place = column.and_then(|column| table.item(column)).map(|item| (item.offset + 1, item.length));
    attributes.extend(
        place.iter().flat_map(|(start, bytes)| [("ims:start", start as &dyn Display), ("ims:bytes", bytes)]),
    );
    xsd.open(if node.attribute { "xsd:attribute" } else { "xsd:element" }, &attributes);
    match &node.form {
        Form::Field { column } => simple_type(xsd, table, *column),
        Form::Group { members, .. } => {
            xsd.open("xsd:complexType", &[]);
            xsd.open("xsd:sequence", &[]);
            elements(xsd, table, members);
            xsd.close();
            xsd.close();
        }
    }
    xsd.close();
}

fn clob(xsd: &mut Markup, clob: &Clob) {
    let overflow: (&str, &dyn Display) = ("ims:overflow", &clob.overflow.segment);
    if !clob.intact {
        return xsd.empty(
            "xsd:element",
            &[("name", &clob.name), ("minOccurs", &0), ("type", &"xsd:string"), overflow],
        );
    }
    xsd.open("xsd:element", &[("name", &clob.name), ("minOccurs", &0), overflow]);
    annotate(xsd, "ims:intact", &[]);
    xsd.open("xsd:complexType", &[("mixed", &true)]);
    xsd.open("xsd:sequence", &[]);
    xsd.empty("xsd:any", &[("minOccurs", &0), ("maxOccurs", &"unbounded"), ("processContents", &"skip")]);
    (0..3).for_each(|_| xsd.close());
}

fn simple_type(xsd: &mut Markup, table: &Table, column: usize) {
    let (base, mut facets) = match *table.column(column).sql_type.element() {
        SqlType::Varchar(characters) => ("string", vec![("maxLength", characters.to_string())]),
        SqlType::Bytea(bytes) => ("hexBinary", vec![("maxLength", bytes.to_string())]),
        SqlType::Numeric { precision, scale } => {
            ("decimal", vec![("totalDigits", precision.to_string()), ("fractionDigits", scale.to_string())])
        }
        SqlType::SmallInt => ("short", Vec::new()),
        SqlType::Integer => ("int", Vec::new()),
        SqlType::BigInt => ("long", Vec::new()),
        SqlType::Double => ("double", Vec::new()),
        SqlType::Boolean => ("boolean", Vec::new()),
        SqlType::Date => ("date", Vec::new()),
        SqlType::Time => ("time", Vec::new()),
        SqlType::Timestamp | SqlType::Array(..) => ("dateTime", Vec::new()),
    };
    facets.extend(bounds(table, column));
    xsd.open("xsd:simpleType", &[]);
    let base = format!("xsd:{base}");
    if facets.is_empty() {
        xsd.empty("xsd:restriction", &[("base", &base)]);
    } else {
        xsd.open("xsd:restriction", &[("base", &base)]);
        facets.iter().for_each(|(facet, value)| xsd.empty(&format!("xsd:{facet}"), &[("value", value)]));
        xsd.close();
    }
    xsd.close();
}

/// The least and the greatest value of a number, where its type does not already say.
fn bounds(table: &Table, column: usize) -> Vec<(&'static str, String)> {
    let Some((Format::Number(number), length)) = table.storage(column) else { return Vec::new() };
    let (least, greatest) = number.limits(length);
    let bound = |units| Decimal { units, scale: i32::from(number.scale) }.to_string();
    match number.usage {
        Usage::Binary if number.signed && number.scale == 0 && [2, 4, 8].contains(&length) => Vec::new(),
        _ if number.precision() <= usize::from(MAX_BOUND_DIGITS) => {
            vec![("minInclusive", bound(least)), ("maxInclusive", bound(greatest))]
        }
        _ if number.signed => Vec::new(),
        _ => vec![("minInclusive", "0".to_owned())],
    }
}
