//! The fields of one segment as XML has them, between the values of its columns and the text of a document.

use std::collections::HashMap;

use espalier_definitions::layout::{Record, sql_name};

use super::lexical;
use super::source::Point;
use crate::codec::Value;
use crate::input::{self, Fault};
use crate::table::{Occurrence, Table};

/// The fields of a segment, or of one element of an array.
#[derive(Default)]
pub(super) struct Members {
    pub(super) nodes: Vec<Node>,
    by_name: HashMap<String, usize>,
}

pub(super) struct Node {
    pub(super) name: String,
    pub(super) form: Form,
    /// For an array, its greatest count.
    pub(super) repeats: Option<usize>,
    pub(super) attribute: bool,
    pub(super) is_key: bool,
}

pub(super) enum Form {
    Field { column: usize },
    Group { array: usize, members: Members },
}

/// What a document has for each of some [`Members`]: nothing, one occurrence, or several in an array.
pub(super) type Filled = Vec<Vec<Given>>;

pub(super) enum Given {
    /// Without text it is nil. It has a point if it was read.
    Field {
        text: Option<String>,
        point: Option<Point>,
    },
    Group(Filled),
}

impl Node {
    pub(super) fn field(name: String, column: usize, attribute: bool, is_key: bool) -> Node {
        Node { name, form: Form::Field { column }, repeats: None, attribute, is_key }
    }

    pub(super) fn group(name: String, array: usize, most: usize) -> Node {
        let form = Form::Group { array, members: Members::default() };
        Node { name, form, repeats: Some(most), attribute: false, is_key: false }
    }

    fn columns(&self) -> Vec<usize> {
        match &self.form {
            Form::Field { column } => vec![*column],
            Form::Group { members, .. } => members.nodes.iter().flat_map(Node::columns).collect(),
        }
    }

    /// Its occurrences in the element of the arrays around it that `subscripts` name.
    fn fill(
        &self,
        table: &Table,
        record: &Record,
        values: &[Value],
        subscripts: &mut Vec<usize>,
    ) -> Vec<Given> {
        let length = |column: usize| match element(&values[column], subscripts) {
            Value::Array(elements) => elements.len(),
            _ => 0,
        };
        let count = self.repeats.map(|_| self.columns().into_iter().map(length).max().unwrap_or_default());
        let occurrences = (0..count.unwrap_or(1)).filter_map(|subscript| {
            subscripts.extend(count.map(|_| subscript));
            let given = match &self.form {
                Form::Group { members, .. } => {
                    Some(Given::Group(members.fill_at(table, record, values, subscripts)))
                }
                Form::Field { column } => {
                    let text = lexical::text(element(&values[*column], subscripts));
                    let holds = || record.holds(table.item(*column).and_then(|item| item.case), subscripts);
                    // An element of an array stays even then, to keep the places of the others.
                    let left_out = text.is_none() && count.is_none() && (self.attribute || !holds());
                    (!left_out).then_some(Given::Field { text, point: None })
                }
            };
            subscripts.truncate(subscripts.len() - usize::from(count.is_some()));
            given
        });
        occurrences.collect()
    }

    /// The values of [`Node::columns`] in one occurrence.
    fn values(&self, table: &Table, given: Option<&Given>) -> Result<Vec<Value>, Fault> {
        match (&self.form, given) {
            (Form::Group { members, .. }, Some(Given::Group(filled))) => {
                let values =
                    members.nodes.iter().zip(filled).map(|(node, given)| node.all_values(table, given));
                Ok(values.collect::<Result<Vec<_>, _>>()?.concat())
            }
            (Form::Field { column }, Some(Given::Field { text: Some(text), point })) => {
                let read =
                    lexical::value(text, table.column(*column).sql_type.element(), table.format(*column));
                let fitted = read.and_then(|mut value| {
                    input::fit_element(&mut value, table, *column).map(|()| vec![value])
                });
                fitted.map_err(|fault| {
                    point.iter().fold(fault.in_field(&self.name), |fault, point| point.mark(fault))
                })
            }
            (Form::Field { column }, None) => Ok(vec![default(table, *column)]),
            _ => Ok(vec![Value::Null]),
        }
    }

    /// The values of [`Node::columns`], which are arrays if it repeats.
    fn all_values(&self, table: &Table, given: &[Given]) -> Result<Vec<Value>, Fault> {
        if self.repeats.is_none() {
            return self.values(table, given.first());
        }
        let mut arrays = vec![Vec::new(); self.columns().len()];
        for occurrence in given {
            arrays
                .iter_mut()
                .zip(self.values(table, Some(occurrence))?)
                .for_each(|(array, value)| array.push(value));
        }
        Ok(arrays.into_iter().map(Value::Array).collect())
    }
}

impl Members {
    pub(super) fn add(&mut self, node: Node) {
        self.by_name.insert(sql_name(&node.name), self.nodes.len());
        self.nodes.push(node);
    }

    pub(super) fn group_mut(&mut self, wanted: usize) -> Option<&mut Members> {
        self.nodes.iter_mut().rev().find_map(|node| match &mut node.form {
            Form::Group { array, members } if *array == wanted => Some(members),
            _ => None,
        })
    }

    /// The place of the node with this name, in any spelling.
    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.by_name.get(&sql_name(name)).copied()
    }

    pub(super) fn unfilled(&self) -> Filled {
        self.nodes.iter().map(|_| Vec::new()).collect()
    }

    /// What a document has for `row`, whose columns have `values`.
    pub(super) fn fill(&self, table: &Table, row: &Occurrence, values: &[Value]) -> Filled {
        table.with_record(row, |record| self.fill_at(table, record, values, &mut Vec::new()))
    }

    fn fill_at(
        &self,
        table: &Table,
        record: &Record,
        values: &[Value],
        subscripts: &mut Vec<usize>,
    ) -> Filled {
        self.nodes.iter().map(|node| node.fill(table, record, values, subscripts)).collect()
    }

    /// The value of each column for which a document has anything.
    pub(super) fn values(&self, table: &Table, filled: &Filled) -> Result<Vec<(usize, Value)>, Fault> {
        let mut values = Vec::new();
        for (node, given) in self.nodes.iter().zip(filled).filter(|(_, given)| !given.is_empty()) {
            values.extend(node.columns().into_iter().zip(node.all_values(table, given)?));
        }
        Ok(values)
    }

    /// The name of `column` here, and where the document first has it.
    pub(super) fn locate(&self, filled: &Filled, wanted: usize) -> Option<(&str, Point)> {
        self.nodes.iter().zip(filled).find_map(|(node, given)| match (&node.form, given.first()?) {
            (Form::Field { column }, Given::Field { point, .. }) if *column == wanted => {
                Some((node.name.as_str(), (*point)?))
            }
            (Form::Group { members, .. }, Given::Group(inner)) => members.locate(inner, wanted),
            _ => None,
        })
    }
}

fn element<'a>(value: &'a Value, subscripts: &[usize]) -> &'a Value {
    subscripts.iter().fold(value, |value, subscript| match value {
        Value::Array(elements) => elements.get(*subscript).unwrap_or(&Value::Null),
        _ => &Value::Null,
    })
}

/// What a field gets that is left out of an element of an array. NULL gives way to fields over the same bytes.
fn default(table: &Table, column: usize) -> Value {
    let Some(item) = table.item(column).filter(|item| item.case.is_none() && !item.redefines) else {
        return Value::Null;
    };
    let mut bytes = vec![0; item.length];
    item.initialize(&mut bytes);
    Value::Stored(bytes)
}
