//! The elements and attributes of one PCB's documents.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use espalier_definitions::dlimodel::{FieldControl, SchemaMode, XmlType};
use espalier_definitions::layout::{segment_name, sql_name};
use espalier_definitions::psb::DatabasePcb;
use espalier_definitions::{Catalog, Name};

use super::clob::Clob;
use super::fields::{Form, Members, Node};
use super::markup::xml_name;
use crate::input::Error;
use crate::names::{self, pcb_control};
use crate::table::{Database, RAW_COLUMN, Source, Table};

/// The version of our documents, which the element around those of a file carries.
pub(super) const VERSION: u32 = 1;

/// The XML view of one database PCB.
pub struct Documents {
    pub(super) psb: Name,
    pub(super) pcb: usize,
    /// By place among the PCB's segments. Overflow and side segments are none.
    pub(super) elements: Vec<Option<Element>>,
    /// The place of the highest segment that a document may start with.
    pub(super) root: usize,
    /// Why no document can be stored through the PCB.
    pub(super) refusal: Option<String>,
}

/// The element of a segment.
pub(super) struct Element {
    pub(super) name: String,
    pub(super) table: Arc<Table>,
    /// The keys of the ancestors, which are attributes at the top of a document.
    pub(super) above: Members,
    pub(super) fields: Members,
    pub(super) clobs: Vec<Clob>,
    /// The columns with `XMLType=NONE`.
    pub(super) hidden: Vec<usize>,
    /// Places among the PCB's segments.
    pub(super) children: Vec<usize>,
    /// The lowest level on its path that PROCOPT does not let be read, even by key.
    barred_level: Option<u8>,
    /// Whether the element may carry the segment's bytes.
    pub(super) keeps_bytes: bool,
}

impl Documents {
    /// The documents of the database PCB at this place in the PSB of `database`.
    pub fn of(catalog: &Catalog, database: &Database, pcb: usize) -> Result<Documents, Error> {
        let (psb, controls) = (&database.psb, catalog.controls());
        let schema = database.schemas.iter().find(|schema| schema.pcb == pcb);
        let found = schema
            .zip(psb.pcbs.get(pcb))
            .and_then(|(schema, pcb)| Some((schema, pcb_control(catalog, psb, pcb), pcb.database()?)));
        let (schema, own, view) =
            found.ok_or_else(|| Error::Refused(format!("PSB {} has no such database PCB", psb.name)))?;
        let mut tables: Vec<Option<Arc<Table>>> = vec![None; view.segments.len()];
        for table in schema
            .tables
            .iter()
            .flat_map(|table| std::iter::successors(Some(table), |table| table.parent.as_ref()))
        {
            tables[table.sensitive] = Some(Arc::clone(table));
        }
        let control = controls.psb(psb.name);
        let root = own.and_then(|own| controls.segment_called(&schema.dbd, own.xml_root.as_ref()?));
        let mode =
            own.and_then(|own| own.xml_schema).or(control.and_then(|control| control.options.xml_schemas));
        let declared =
            (mode == Some(SchemaMode::Retrieve)).then(|| "its XML schema is for RETRIEVE only".to_owned());
        let elements = Builder { catalog, view, tables: &tables }.elements()?;
        let unseen = elements
            .iter()
            .flatten()
            .flat_map(|element| &element.clobs)
            .find_map(|clob| clob.unseen_side.as_ref());
        let incomplete = unseen.map(|side| format!("it is not sensitive to the side segment {side}"));
        Ok(Documents {
            psb: psb.name,
            pcb,
            elements,
            root: root
                .and_then(|root| view.segments.iter().position(|segment| segment.code == root.code))
                .unwrap_or(0),
            refusal: declared.or(incomplete).or_else(|| controls.obstacle_to_storing(view, &schema.dbd)),
        })
    }

    pub(super) fn element(&self, sensitive: usize) -> Option<&Element> {
        self.elements.get(sensitive)?.as_ref()
    }

    /// The elements with which a document may start: the root and its dependents.
    pub(super) fn tops(&self) -> impl Iterator<Item = &Element> + Clone {
        let is_below = |element: &&Element| {
            std::iter::successors(Some(&element.table), |table| table.parent.as_ref())
                .any(|table| table.sensitive == self.root)
        };
        self.elements.iter().flatten().filter(is_below)
    }

    pub(super) fn children<'a>(&'a self, parent: &'a Element) -> impl Iterator<Item = &'a Element> + Clone {
        parent.children.iter().filter_map(|child| self.element(*child))
    }

    /// The name of the element around the documents of a file.
    pub(super) fn wrapper(&self) -> &'static str {
        if called(self.tops(), "records").is_some() { "_records" } else { "records" }
    }
}

impl Element {
    /// Whether it may be in a document that starts at `top`: nothing from there down to it is barred.
    pub(super) fn is_readable_below(&self, top: &Element) -> bool {
        self.barred_level.is_none_or(|level| level < top.table.level)
    }

    fn is_named(&self, name: &str) -> bool {
        sql_name(&self.name) == sql_name(name)
    }
}

/// The one of `elements` that a tag means: by its name in any spelling, else by its segment's IMS name.
pub(super) fn called<'a>(
    elements: impl Iterator<Item = &'a Element> + Clone,
    name: &str,
) -> Option<&'a Element> {
    (elements.clone().find(|element| element.name == name))
        .or_else(|| elements.clone().find(|element| element.is_named(name)))
        .or_else(|| elements.clone().find(|element| element.table.segment == name))
}

struct Builder<'a> {
    catalog: &'a Catalog,
    view: &'a DatabasePcb,
    tables: &'a [Option<Arc<Table>>],
}

/// `name` as an XML name that is not yet `taken` in any spelling.
fn unique(name: &str, taken: &mut HashSet<String>) -> String {
    names::unique(&xml_name(name), taken)
}

impl Builder<'_> {
    fn elements(&self) -> Result<Vec<Option<Element>>, Error> {
        let mut taken = HashSet::new();
        let name = |table: &Arc<Table>| {
            unique(segment_name(self.catalog.controls(), &table.dbd, table.definition()), &mut taken)
        };
        let names: Vec<String> = self.tables.iter().flatten().map(name).collect();
        let names: HashMap<usize, String> =
            self.tables.iter().flatten().map(|table| table.sensitive).zip(names).collect();
        let mut elements: Vec<Option<Element>> = Vec::new();
        for table in self.tables {
            let is_wanted = |table: &&Arc<Table>| match &table.parent {
                Some(parent) => elements[parent.sensitive]
                    .as_ref()
                    .is_some_and(|parent| parent.children.contains(&table.sensitive)),
                None => true,
            };
            let element =
                table.as_ref().filter(is_wanted).map(|table| self.element(table, &names)).transpose()?;
            elements.push(element);
        }
        Ok(elements)
    }

    fn control(&self, table: &Table, column: usize) -> Option<&FieldControl> {
        self.catalog
            .controls()
            .segment(table.dbd.name, table.segment)?
            .fields
            .get(table.item(column)?.control?)
    }

    fn element(&self, table: &Arc<Table>, names: &HashMap<usize, String>) -> Result<Element, Error> {
        let is_child = |child: &&Arc<Table>| {
            child.parent.as_ref().is_some_and(|parent| parent.sensitive == table.sensitive)
        };
        let children: Vec<&Arc<Table>> = self.tables.iter().flatten().filter(is_child).collect();
        let mut taken: HashSet<String> =
            children.iter().map(|child| sql_name(&names[&child.sensitive])).collect();
        taken.extend([RAW_COLUMN, "xmlns"].map(String::from));
        let (mut above, mut fields, mut clobs, mut hidden) =
            (Members::default(), Members::default(), Vec::new(), Vec::new());
        let key_only = self.view.segments[table.sensitive].options.key_only();
        for (index, column) in table.columns.iter().enumerate() {
            let control = self.control(table, index);
            let xml_type = control.map(|control| control.xml_type).unwrap_or_default();
            let is_key = table.primary_key.contains(&index);
            let mut node =
                |name: &str, attribute| Node::field(unique(name, &mut taken), index, attribute, is_key);
            match (&column.source, table.item(index)) {
                (Source::Key { depth, .. } | Source::Sequence { depth }, _)
                    if depth + 1 < usize::from(table.level) =>
                {
                    above.add(node(&column.name, true))
                }
                (Source::Key { .. }, _) => fields.add(node(&column.name, false)),
                (_, Some(_)) if key_only && !is_key => {}
                (_, Some(_)) if xml_type == XmlType::None => hidden.push(index),
                (_, Some(item)) => {
                    let node = node(item.label(), xml_type == XmlType::Attribute && item.arrays.is_empty());
                    match Clob::of(self.catalog, table, index, control, &children, &node.name)? {
                        Some(clob) => clobs.push(clob),
                        None => place(&mut fields, node, table, &item.arrays, &mut taken),
                    }
                }
                _ => {}
            }
        }
        let children = children
            .iter()
            .map(|child| child.sensitive)
            .filter(|child| !clobs.iter().any(|clob: &Clob| clob.uses(*child)));
        let keeps_bytes =
            table.dbd.organisation.holds_records() && self.view.processing_sequence.is_none() && !key_only;
        let is_barred = |table: &&Arc<Table>| {
            !table.privileges.select && !self.view.segments[table.sensitive].options.key_only()
        };
        let barred_level = std::iter::successors(Some(table), |table| table.parent.as_ref())
            .find(is_barred)
            .map(|table| table.level);
        let (name, children) = (names[&table.sensitive].clone(), children.collect());
        Ok(Element {
            name,
            table: Arc::clone(table),
            above,
            fields,
            clobs,
            hidden,
            children,
            barred_level,
            keeps_bytes,
        })
    }
}

/// Puts a field among `members`, inside an element for each of the `arrays` around it.
fn place(
    members: &mut Members,
    mut node: Node,
    table: &Table,
    arrays: &[usize],
    taken: &mut HashSet<String>,
) {
    let Some((outer, inner)) = arrays.split_first() else { return members.add(node) };
    let array = &table.layout.arrays[*outer];
    // An OCCURS on the field itself needs no element around it.
    let is_own = |column| {
        table.item(column).is_some_and(|item| {
            inner.is_empty()
                && item.length == array.stride
                && sql_name(item.label()).ends_with(&sql_name(&array.name))
        })
    };
    if matches!(node.form, Form::Field { column } if is_own(column)) {
        node.repeats = Some(array.max);
        return members.add(node);
    }
    if members.group_mut(*outer).is_none() {
        members.add(Node::group(unique(&array.name, taken), *outer, array.max));
    }
    if let Some(group) = members.group_mut(*outer) {
        place(group, node, table, inner, taken);
    }
}
