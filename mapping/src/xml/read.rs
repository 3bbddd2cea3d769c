//! Documents taken apart into segments, each parent before its children.

use std::collections::HashSet;
use std::io::BufRead;

use espalier_definitions::closest;
use espalier_definitions::layout::{overlap, sql_name};

use super::clob::{self, Clob, Found};
use super::fields::{Filled, Form, Given, Members};
use super::lexical;
use super::markup::unpictured;
use super::outline::{Documents, Element, VERSION, called};
use super::parser::{Parser, Tag, local_name};
use super::segment::{self, Path};
use super::source::Point;
use crate::codec::Value;
use crate::input::{self, Error, Fault, shown};
use crate::table::{Occurrence, RAW_COLUMN, Table};

/// Where the segments go.
pub(super) trait Sink {
    /// Takes a segment, and may complete its path. Unless it is the `top` of a document, its parent is the
    /// segment of that type that came last.
    fn add(&mut self, table: &Table, row: &mut Occurrence, top: bool, point: Point) -> Result<(), Error>;
}

/// What the element of a segment holds, apart from its children.
struct Held {
    above: Filled,
    fields: Filled,
    raw: Option<Vec<u8>>,
    /// For each CLOB, its text, the values for its side segments, and where it starts.
    clobs: Vec<Option<(String, Vec<Found>, Point)>>,
}

struct Reader<'a, R, S> {
    documents: &'a Documents,
    parser: Parser<R>,
    sink: &'a mut S,
}

impl Documents {
    pub(super) fn top_called(&self, name: &str) -> Option<&Element> {
        called(self.tops(), name)
    }

    /// Reads one document, several in a row, or several inside an element of any other name. Gives the code
    /// page of the database that they came from, if that element names it.
    pub(super) fn read(&self, text: impl BufRead, sink: &mut impl Sink) -> Result<Option<String>, Error> {
        let mut reader = Reader { documents: self, parser: Parser::new(text), sink };
        let (mut any, mut code_page) = (false, None);
        while let Some(tag) = reader.parser.child()? {
            match self.top_called(tag.local_name()) {
                Some(element) => reader.segment(element, &tag, None)?,
                None => {
                    reader.wrapped(&tag)?;
                    let stated = tag.attributes.iter().find(|(name, _)| name == "codePage");
                    code_page = stated.map(|(_, page)| page.to_string()).or(code_page);
                }
            }
            any = true;
        }
        if any { Ok(code_page) } else { Err(Fault::new("there is no XML element in it").into()) }
    }
}

/// Whether an attribute is XML's own, and no field.
fn is_for_xml(name: &str) -> bool {
    name == "xmlns"
        || name.starts_with("xmlns:")
        || name.starts_with("xml:")
        || name.contains(':')
            && ["nil", "type", "schemaLocation", "noNamespaceSchemaLocation"].contains(&local_name(name))
}

fn unknown<'a>(tag: &Tag, name: &str, what: &str, known: impl Iterator<Item = &'a str>) -> Error {
    let fault = tag.fault(format!("{} is not {what}", shown(name)));
    let cure = closest(name, known).map(|meant| format!("did you mean {meant}?"));
    fault
        .help(
            cure.unwrap_or_else(|| {
                "`espalier model --xsd` writes the schema that documents follow".to_owned()
            }),
        )
        .into()
}

fn names(members: &Members) -> impl Iterator<Item = &str> {
    members.nodes.iter().map(|node| node.name.as_str())
}

/// Adds an occurrence of the node at `index`, unless there are enough.
fn give(members: &Members, filled: &mut Filled, index: usize, given: Given, tag: &Tag) -> Result<(), Error> {
    let node = &members.nodes[index];
    match node.repeats {
        Some(most) if filled[index].len() == most => {
            Err(tag.fault(format!("{} occurs more than {most} times", node.name)).into())
        }
        None if !filled[index].is_empty() => Err(tag.fault(format!("{} is given twice", node.name)).into()),
        _ => {
            filled[index].push(given);
            Ok(())
        }
    }
}

impl<R: BufRead, S: Sink> Reader<'_, R, S> {
    fn wrapped(&mut self, wrapper: &Tag) -> Result<(), Error> {
        let documents = self.documents;
        let is_ours = wrapper.local_name() == documents.wrapper();
        let version = wrapper.attributes.iter().find(|(name, _)| is_ours && name == "version");
        if let Some((_, version)) =
            version.filter(|(_, version)| version.parse::<u32>().is_ok_and(|version| version > VERSION))
        {
            return Err(wrapper
                .fault(format!("the file is of version {version}, and this program reads up to {VERSION}"))
                .into());
        }
        let no_segment = |tag: &Tag| {
            unknown(
                tag,
                &tag.name,
                "a segment of this database",
                documents.tops().map(|top| top.name.as_str()),
            )
        };
        let mut is_known = is_ours;
        while let Some(tag) = self.parser.child()? {
            let element = documents
                .top_called(tag.local_name())
                .ok_or_else(|| no_segment(if is_known { &tag } else { wrapper }))?;
            self.segment(element, &tag, None)?;
            is_known = true;
        }
        if is_known { Ok(()) } else { Err(no_segment(wrapper)) }
    }

    fn segment(&mut self, element: &Element, tag: &Tag, above: Option<&Path>) -> Result<(), Error> {
        self.parser.start_segment();
        let mut held = attributes(element, tag, above.is_none())?;
        let documents = self.documents;
        let child_called = |tag: &Tag| called(documents.children(element), tag.local_name());
        let mut next = self.parser.child()?;
        while let Some(inner) = &next {
            if let Some(index) = element.fields.find(inner.local_name()) {
                self.member(&element.fields, &mut held.fields, index, inner)?;
            } else if let Some(index) =
                element.clobs.iter().position(|clob| sql_name(&clob.name) == sql_name(inner.local_name()))
            {
                self.clob(&element.clobs[index], &mut held.clobs[index], inner)?;
            } else if child_called(inner).is_some() {
                break;
            } else {
                let known = names(&element.fields)
                    .chain(documents.children(element).map(|child| child.name.as_str()));
                return Err(unknown(
                    inner,
                    &inner.name,
                    &format!("a field or a child of {}", element.name),
                    known,
                ));
            }
            next = self.parser.child()?;
        }
        let row = self
            .add(element, &held, above, tag.point)
            .map_err(|error| error.map_fault(|fault| tag.point.mark(fault)))?;
        while let Some(inner) = next {
            let child = child_called(&inner).ok_or_else(|| {
                inner
                    .fault(format!("{} is not a child of {}", shown(&inner.name), element.name))
                    .help("the fields of a segment come before its children")
            })?;
            self.segment(child, &inner, Some(&row.path))?;
            next = self.parser.child()?;
        }
        Ok(())
    }

    fn member(
        &mut self,
        members: &Members,
        filled: &mut Filled,
        index: usize,
        tag: &Tag,
    ) -> Result<(), Error> {
        no_attributes(tag)?;
        let given = match &members.nodes[index].form {
            Form::Field { .. } => {
                let is_nil = tag
                    .attributes
                    .iter()
                    .any(|(name, value)| local_name(name) == "nil" && ["true", "1"].contains(&value.trim()));
                Given::Field {
                    text: Some(self.parser.text()?).filter(|text| !is_nil || !text.trim().is_empty()),
                    point: Some(tag.point),
                }
            }
            Form::Group { members: inner, .. } => {
                let mut group = inner.unfilled();
                while let Some(member) = self.parser.child()? {
                    let no_member =
                        || unknown(&member, &member.name, &format!("a field of {}", tag.name), names(inner));
                    self.member(
                        inner,
                        &mut group,
                        inner.find(member.local_name()).ok_or_else(no_member)?,
                        &member,
                    )?;
                }
                Given::Group(group)
            }
        };
        give(members, filled, index, given, tag)
    }

    fn clob(
        &mut self,
        clob: &Clob,
        held: &mut Option<(String, Vec<Found>, Point)>,
        tag: &Tag,
    ) -> Result<(), Error> {
        no_attributes(tag)?;
        let (text, found) = match clob.intact {
            true => clob::content(&mut self.parser, &clob.name, &clob.sides)?,
            false => (self.parser.text()?.chars().map(unpictured).collect(), Vec::new()),
        };
        held.replace((text, found, tag.point))
            .map_or(Ok(()), |_| Err(tag.fault(format!("{} is given twice", clob.name)).into()))
    }

    /// Gives the sink a segment, with its overflow and side segments.
    fn add(
        &mut self,
        element: &Element,
        held: &Held,
        above: Option<&Path>,
        point: Point,
    ) -> Result<Occurrence, Error> {
        let table = &*element.table;
        let mut values = above.map_or_else(
            || element.above.values(table, &held.above),
            |above| Ok(segment::inherited(table, above)),
        )?;
        values.extend(element.fields.values(table, &held.fields)?);
        let mut dependents = Vec::new();
        for (clob, (text, found, point)) in
            element.clobs.iter().zip(&held.clobs).filter_map(|(clob, held)| Some((clob, held.as_ref()?)))
        {
            let (field, overflow) =
                clob.split(text).map_err(|fault| point.mark(fault.in_field(&clob.name)))?;
            values.push((clob.column, Value::Stored(field)));
            dependents.push((clob, overflow, found));
        }
        let mut row = compose(element, held, values)?;
        self.sink.add(table, &mut row, above.is_none(), point)?;
        for (clob, overflow, found) in dependents {
            for bytes in overflow {
                self.sink.add(
                    &clob.overflow,
                    &mut segment::below(&clob.overflow, &row.path, bytes),
                    false,
                    point,
                )?;
            }
            self.add_sides(clob, found, &row.path)?;
        }
        Ok(row)
    }

    /// Adds one side segment for each different value.
    fn add_sides(&mut self, clob: &Clob, found: &[Found], above: &Path) -> Result<(), Error> {
        let mut seen = HashSet::new();
        for (index, text, point) in found {
            let (side, mut value) = (&clob.sides[*index], Value::from(text.trim()));
            let made = input::fit(&mut value, &side.table, side.column).map_err(Error::from).and_then(|()| {
                let values = [segment::inherited(&side.table, above), vec![(side.column, value)]].concat();
                Ok(side.table.new_segment(&values)?)
            });
            let mut row = made.map_err(|error| error.map_fault(|fault| point.mark(fault)))?;
            if seen.insert((*index, row.bytes.clone())) {
                self.sink.add(&side.table, &mut row, false, *point)?;
            }
        }
        Ok(())
    }
}

fn no_attributes(tag: &Tag) -> Result<(), Fault> {
    match tag.attributes.iter().find(|(name, _)| !is_for_xml(name)) {
        Some((name, _)) => {
            Err(tag.fault(format!("there is no place for the attribute {} of a field", shown(name))))
        }
        None => Ok(()),
    }
}

fn attributes(element: &Element, tag: &Tag, top: bool) -> Result<Held, Error> {
    let clobs = element.clobs.iter().map(|_| None).collect();
    let mut held =
        Held { above: element.above.unfilled(), fields: element.fields.unfilled(), raw: None, clobs };
    for (name, value) in tag.attributes.iter().filter(|(name, _)| !is_for_xml(name)) {
        let given = Given::Field { text: Some(value.clone()), point: Some(tag.point) };
        if name == RAW_COLUMN {
            let raw = lexical::bytes(value)
                .and_then(|raw| segment::check_length(&element.table, &raw).map(|()| raw));
            held.raw = Some(raw.map_err(|fault| tag.point.mark(fault.in_field(RAW_COLUMN)))?);
        } else if let Some(index) =
            element.fields.find(name).filter(|index| element.fields.nodes[*index].repeats.is_none())
        {
            give(&element.fields, &mut held.fields, index, given, tag)?;
        } else if let Some(index) = element.above.find(name).filter(|_| top) {
            give(&element.above, &mut held.above, index, given, tag)?;
        } else {
            let known = names(&element.fields).chain(names(&element.above).filter(|_| top));
            return Err(unknown(tag, name, &format!("an attribute of {} here", element.name), known));
        }
    }
    Ok(held)
}

fn compose(element: &Element, held: &Held, values: Vec<(usize, Value)>) -> Result<Occurrence, Error> {
    let table = &*element.table;
    let covers = |key: usize, given: usize| {
        table
            .item(key)
            .zip(table.item(given))
            .is_some_and(|(key, given)| overlap(&key.range(), &given.range()))
    };
    let is_absent = |key: &&usize| {
        table.item(**key).is_some_and(|item| item.default.is_none())
            && !values.iter().any(|(given, _)| covers(**key, *given))
    };
    let made = match (&held.raw, table.primary_key.iter().find(is_absent)) {
        (Some(area), _) => segment::edited(element, area, values),
        (None, Some(key)) => Err(Fault::new(format!(
            "{} has no {}, which is its key",
            element.name,
            table.item(*key).map_or("", |item| item.label())
        ))
        .into()),
        (None, None) => table.new_segment(&values).map_err(Error::from),
    };
    made.map_err(|error| {
        error.map_fault(|fault| {
            let column = fault.field().and_then(|name| table.column_named(name));
            match column.and_then(|column| element.fields.locate(&held.fields, column)) {
                Some((name, point)) => point.mark(fault.in_field(name)),
                None => fault,
            }
        })
    })
}
