//! Entries nested by their level numbers, and given their offsets and lengths.

use std::iter::Peekable;
use std::vec::IntoIter;

use super::MAX_RECORD_BYTES;
use super::entry::Entry;
use super::storage::{self, Inherited};
use crate::code_page::Encoding;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::format::Format;
use crate::text::Span;

const MAX_ITEMS: usize = 10_000;

/// A record, a group or an elementary item.
#[derive(Debug)]
pub(crate) struct Node {
    pub(crate) entry: Entry,
    /// Present for an elementary item.
    pub(crate) format: Option<Format>,
    pub(crate) children: Vec<Node>,
    /// The entries of level 88 under it.
    pub(crate) conditions: Vec<Entry>,
    /// The entries of level 66 after a record.
    pub(crate) renames: Vec<Entry>,
    /// From the start of the record, when every array is full.
    pub(crate) offset: usize,
    /// Of one occurrence.
    pub(crate) length: usize,
    /// The boundary of its first item, and the widest boundary of any.
    alignments: (usize, usize),
}

impl Node {
    /// The length of all its occurrences.
    pub(crate) fn total_length(&self) -> usize {
        self.length * self.entry.occurs.as_ref().map_or(1, |occurs| occurs.max)
    }

    /// The length when every DEPENDING ON is at its least.
    pub(crate) fn least_length(&self) -> usize {
        let own = self.children.iter().filter(|child| child.entry.redefines.is_none());
        let saved: usize = own.map(|child| child.total_length() - child.least_length()).sum();
        self.length.saturating_sub(saved) * self.entry.occurs.as_ref().map_or(1, |occurs| occurs.min)
    }

    /// Whether it has or holds a DEPENDING ON.
    pub(crate) fn varies(&self) -> bool {
        let own = self.entry.occurs.as_ref().is_some_and(|occurs| occurs.depending_on.is_some());
        own || self.children.iter().any(Node::varies)
    }

    /// Its first elementary item.
    pub(crate) fn first_item(&self) -> &Node {
        self.children.first().map_or(self, Node::first_item)
    }
}

struct Builder<'a> {
    entries: Peekable<IntoIter<Entry>>,
    encoding: Encoding,
    found: &'a mut Diagnostics,
}

/// The records that `entries` make up. Those before the first level 01 form a record without a name.
pub(super) fn build(
    entries: Vec<Entry>,
    encoding: Encoding,
    start: &Span,
    found: &mut Diagnostics,
) -> Vec<Node> {
    if entries.is_empty() || entries.iter().filter(|entry| entry.level != 88).count() > MAX_ITEMS {
        found.push(Diagnostic::error(format!("a copybook must describe 1 to {MAX_ITEMS} items")).at(start));
        return Vec::new();
    }
    let mut builder = Builder { entries: entries.into_iter().peekable(), encoding, found };
    let mut records = Vec::new();
    while let Some(first) = builder.entries.peek() {
        let unnamed = Entry::bare(1, None, first.span.clone());
        let entry = builder.entries.next_if(|entry| matches!(entry.level, 1 | 77)).unwrap_or(unnamed);
        let mut record = builder.node(entry, Inherited::default());
        while let Some(renames) = builder.entries.next_if(|entry| matches!(entry.level, 66 | 88)) {
            record.renames.extend(Some(renames).filter(|entry| entry.level == 66));
        }
        builder.found.keep(place(&mut record, 0));
        records.push(record);
    }
    // Beside a record, level 77 is a program's own counter or constant, and has no place in the segment.
    if records.iter().any(|record| record.entry.level == 1) {
        records.retain(|record| record.entry.level == 1);
    }
    records
}

impl Builder<'_> {
    /// Takes the entries under `entry`. Level numbers rise with each step down, which bounds the depth.
    fn node(&mut self, entry: Entry, inherited: Inherited) -> Node {
        let clauses = inherited.under(&entry);
        let conditions = std::iter::from_fn(|| self.entries.next_if(|next| next.level == 88)).collect();
        let mut children = Vec::new();
        while let Some(child) = self.entries.next_if(|next| next.level > entry.level && next.level <= 49) {
            children.push(self.node(child, clauses));
        }
        let mut node = Node {
            entry,
            format: None,
            children,
            conditions,
            renames: Vec::new(),
            offset: 0,
            length: 0,
            alignments: (1, 1),
        };
        if let Some(first) = node.children.first() {
            let widest = node.children.iter().map(|child| child.alignments.1).max();
            node.alignments = (first.alignments.0, widest.unwrap_or(1));
            if node.entry.picture.is_some() {
                self.found.push(node.entry.error("has a PICTURE, so it cannot have items under it"));
            }
        } else if let Some(storage) = self.found.keep(storage::of(&node.entry, clauses, self.encoding)) {
            (node.format, node.length) = (Some(storage.format), storage.length);
            node.alignments = (storage.alignment, storage.alignment);
        }
        node
    }
}

/// Gives `node` and everything under it their offsets, and groups their lengths.
fn place(node: &mut Node, offset: usize) -> Result<(), Diagnostic> {
    node.offset = offset;
    let mut end = offset;
    // The place of the first of the items that share the bytes now being described.
    let mut original = 0;
    for index in 0..node.children.len() {
        let (earlier, later) = node.children.split_at_mut(index);
        let child = &mut later[0];
        let start = match (&child.entry.redefines, earlier.get(original)) {
            (Some(redefined), Some(first)) => {
                let named = |entry: &Entry| entry.label().eq_ignore_ascii_case(&redefined.name);
                let outside = first
                    .entry
                    .redefines
                    .as_ref()
                    .is_some_and(|other| other.name.eq_ignore_ascii_case(&redefined.name));
                if !outside && !earlier[original..].iter().any(|sibling| named(&sibling.entry)) {
                    let message =
                        format!("redefines {redefined}, which is not the item before it at its level");
                    return Err(child
                        .entry
                        .error(message)
                        .and_at(&first.entry.span, "that item is this one"));
                }
                first.offset
            }
            // Slack bytes go before the group that a synchronized item starts.
            _ => {
                original = index;
                if index == 0 { end } else { end.next_multiple_of(child.alignments.0) }
            }
        };
        place(child, start)?;
        end = end.max(start + child.total_length());
    }
    if !node.children.is_empty() {
        let boundary = if node.entry.occurs.is_some() { node.alignments.1 } else { 1 };
        node.length = (end - offset).next_multiple_of(boundary);
    }
    if node.length > MAX_RECORD_BYTES || offset + node.total_length() > MAX_RECORD_BYTES {
        return Err(node
            .entry
            .error(format!("ends past the limit of {MAX_RECORD_BYTES} bytes for a record")));
    }
    Ok(())
}
