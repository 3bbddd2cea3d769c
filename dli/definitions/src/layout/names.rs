//! The names of items, and how repeated ones are told apart.

use std::collections::{HashMap, HashSet};

use super::{Item, Layout, Origin};
use crate::dbd::{Dbd, Segment};
use crate::dlimodel::Controls;

/// A name as SQL has it: in lower case, with `-` as `_`.
pub fn sql_name(name: &str) -> String {
    name.to_lowercase().replace('-', "_")
}

/// The alias of a segment, else its external name, else its IMS name.
pub fn segment_name<'a>(controls: &'a Controls, dbd: &Dbd, segment: &'a Segment) -> &'a str {
    let alias = controls.segment(dbd.name, segment.name).and_then(|control| control.alias.as_deref());
    alias.or(segment.external_name.as_deref()).unwrap_or(segment.name.as_str())
}

/// Puts before each repeated name the nearest group or case that tells it apart, and failing that numbers it.
/// A DBD's field outside every case keeps its name.
pub(super) fn make_unique(layout: &mut Layout) {
    let mut namesakes: HashMap<String, Vec<usize>> = HashMap::new();
    for (index, item) in layout.named_items() {
        namesakes.entry(sql_name(item.label())).or_default().push(index);
    }
    for indexes in namesakes.values().filter(|indexes| indexes.len() > 1) {
        qualify(layout, indexes);
    }
    let mut reserved: HashSet<String> =
        layout.named_items().map(|(_, item)| sql_name(item.label())).collect();
    let mut seen: HashMap<String, usize> = HashMap::new();
    for name in layout.items.iter_mut().filter_map(|item| item.name.as_mut()) {
        let count = seen.entry(sql_name(name)).and_modify(|count| *count += 1).or_insert(1);
        while *count > 1 {
            let numbered = format!("{name}-{count}");
            if reserved.insert(sql_name(&numbered)) {
                *name = numbered;
                break;
            }
            *count += 1;
        }
    }
}

fn qualify(layout: &mut Layout, namesakes: &[usize]) {
    let qualifiers = |item: &Item| -> Vec<String> {
        let case = item.case.filter(|_| item.origin == Origin::Dbd).map(|case| &layout.cases[case].name);
        item.groups.iter().rev().chain(case).cloned().collect()
    };
    let all: Vec<Vec<String>> = namesakes.iter().map(|index| qualifiers(&layout.items[*index])).collect();
    let mut uses: HashMap<String, usize> = HashMap::new();
    all.iter().flatten().for_each(|qualifier| *uses.entry(sql_name(qualifier)).or_default() += 1);
    for (index, own) in namesakes.iter().zip(&all) {
        let item = &mut layout.items[*index];
        if item.origin == Origin::Dbd && item.case.is_none() && item.groups.is_empty() {
            continue;
        }
        let used = |qualifier: &&String| uses[&sql_name(qualifier)];
        let prefix: Vec<&String> = match own.iter().find(|qualifier| used(qualifier) == 1) {
            Some(only) => vec![only],
            None => own.iter().rev().filter(|qualifier| used(qualifier) < namesakes.len()).collect(),
        };
        item.name =
            Some(prefix.into_iter().map(String::as_str).chain([item.label()]).collect::<Vec<_>>().join("-"));
    }
}
