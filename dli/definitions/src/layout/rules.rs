//! The rules that choose among REDEFINES branches, made into the tests of cases.

use std::collections::HashSet;

use super::records::{self, Branch, Declared, Records, is_qualified, is_same_name};
use super::{CaseTest, Control, Format, Item, dbd_fields, dbd_types, literal};
use crate::copybook::rule::{Condition, Rule};
use crate::copybook::tree::Node;
use crate::copybook::words::{Literal, Reference};
use crate::dbd::{Dbd, MAX_KEY_BYTES, Segment};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::dlimodel::FieldControl;

/// The most values in all the rules for one segment.
const MAX_RULE_VALUES: usize = 100_000;

/// Gives the items of a copybook the rules that DLIModel statements state for them.
pub(super) fn attach(records: &mut [Node], controls: &[FieldControl], found: &mut Diagnostics) {
    for control in controls {
        let (Some(text), name) = (&control.when, control.alias.as_deref().unwrap_or_default()) else {
            continue;
        };
        let Some(rule) = found.keep(Rule::parse(text, &control.span)) else { continue };
        let matches = give(records, name, &rule);
        if matches != 1 {
            let message = format!(
                "When= needs a JavaName that names one item of the copybook, and `{name}` names {matches}"
            );
            found.push(Diagnostic::error(message).at(&control.span));
        }
    }
}

fn give(nodes: &mut [Node], name: &str, rule: &Rule) -> usize {
    let mut matches = 0;
    for node in nodes {
        if is_same_name(node.entry.name.as_deref(), name) {
            node.entry.rule = Some(rule.clone());
            matches += 1;
        }
        matches += give(&mut node.children, name, rule);
    }
    matches
}

/// A control field, with how its values are stored.
struct ControlField {
    control: Control,
    format: Format,
    length: usize,
}

/// Makes the tests of every branch that `records` has added.
pub(super) fn resolve(records: &mut Records, dbd: &Dbd, segment: &Segment) {
    let branches = std::mem::take(&mut records.branches);
    let (others, stated): (Vec<&Branch>, Vec<&Branch>) =
        branches.iter().partition(|branch| matches!(branch.rule.condition, Condition::Other));
    let mut room = MAX_RULE_VALUES;
    for branch in &stated {
        let test = test(records, branch, (dbd, segment), &mut room);
        records.layout.cases[branch.case].tests.extend(records.found.keep(test));
    }
    let mut sets = HashSet::new();
    for other in others {
        if !sets.insert(other.set) {
            let message = "only one branch over the same bytes can be `when other`";
            records.found.push(Diagnostic::error(message).at(&other.rule.span));
            continue;
        }
        let siblings: Vec<&&Branch> = stated.iter().filter(|branch| branch.set == other.set).collect();
        if siblings.is_empty() {
            let message = "`when other` needs another branch over the same bytes that has a rule";
            records.found.push(Diagnostic::error(message).at(&other.rule.span));
        }
        let tests = siblings.iter().flat_map(|branch| &records.layout.cases[branch.case].tests);
        let opposites = tests.map(|test| CaseTest { negated: !test.negated, ..test.clone() }).collect();
        records.layout.cases[other.case].tests = opposites;
    }
}

/// `room` is how many more values the rules may have.
fn test(
    records: &mut Records,
    branch: &Branch,
    (dbd, segment): (&Dbd, &Segment),
    room: &mut usize,
) -> Result<CaseTest, Diagnostic> {
    let error = |message: String| Diagnostic::error(message).at(&branch.rule.span);
    let (field, values, negated) = match &branch.rule.condition {
        Condition::Compare { control, values, negated } => {
            (named(records, control, dbd, segment)?, values.clone(), *negated)
        }
        Condition::Named { conditions, negated } => {
            let (owner, values) = conditions_of(records, conditions)?;
            (declared(records, owner), values, *negated)
        }
        Condition::Other => return Err(error("`when other` has no control field".to_owned())),
    };
    if field.length > MAX_KEY_BYTES {
        return Err(error(format!("a control field may have at most {MAX_KEY_BYTES} bytes")));
    }
    let too_many = || error(format!("the rules of a copybook may have at most {MAX_RULE_VALUES} values"));
    *room = room.checked_sub(values.len()).ok_or_else(too_many)?;
    if let Control::Item(item) = field.control
        && !branch.arrays.starts_with(&records.layout.items[item].arrays)
    {
        return Err(error("the control field lies in an OCCURS that does not hold this branch".to_owned()));
    }
    let values = values.iter().map(|(low, high)| literal::case_value(low, high, &field.format, field.length));
    let values = values
        .collect::<Result<_, _>>()
        .map_err(|why| error(format!("the control field cannot have this value: {why}")))?;
    Ok(CaseTest { control: field.control, values, negated })
}

/// The item of the copybook, the field of the DBD or the field in an ancestor's key that `reference` means.
fn named(
    records: &mut Records,
    reference: &Reference,
    dbd: &Dbd,
    segment: &Segment,
) -> Result<ControlField, Diagnostic> {
    if let Some(only) = one_place(records, &records.candidates(reference), reference)? {
        return Ok(declared(records, only));
    }
    if let Some(index) =
        records.layout.item_named(&reference.name).filter(|_| reference.qualifiers.is_empty())
    {
        let item = &records.layout.items[index];
        return Ok(ControlField {
            control: Control::Item(index),
            format: item.format.clone(),
            length: item.length,
        });
    }
    let ancestors = dbd.path(segment.code).into_iter().rev().skip(1);
    let mut fields = ancestors
        .filter(|ancestor| is_qualified(&[ancestor.name.to_string()], reference))
        .flat_map(|ancestor| {
            let named =
                ancestor.fields.iter().filter(|field| is_same_name(Some(field.label()), &reference.name));
            named.filter_map(move |field| {
                let format =
                    dbd_types::format(field, dbd_fields::encoding(dbd, ancestor)).unwrap_or(Format::Bytes);
                Some(ControlField {
                    control: dbd_fields::ancestor_control(ancestor, field)?,
                    format,
                    length: field.length,
                })
            })
        });
    fields.next().ok_or_else(|| {
        Diagnostic::error(format!(
            "{reference} is neither an item of {} nor a field in an ancestor's key",
            segment.name
        ))
        .at(&reference.span)
        .suggest(&reference.name, records.declared.iter().map(|declared| declared.node.entry.label()))
    })
}

/// The first of `candidates`, if all are the same bytes, as a type field is that several records repeat.
fn one_place(
    records: &Records,
    candidates: &[usize],
    reference: &Reference,
) -> Result<Option<usize>, Diagnostic> {
    let place = |index: &usize| {
        let item = &records.declared[*index].item;
        (item.range(), &item.format, &item.arrays, &item.after)
    };
    if candidates.windows(2).any(|pair| place(&pair[0]) != place(&pair[1])) {
        return Err(records::ambiguous(reference));
    }
    Ok(candidates.first().copied())
}

/// The item to which some conditions of level 88 belong, and all their values.
fn conditions_of(
    records: &Records,
    names: &[Reference],
) -> Result<(usize, Vec<(Literal, Literal)>), Diagnostic> {
    let (mut owners, mut values) = (Vec::new(), Vec::new());
    for name in names {
        let mut found = records.declared.iter().enumerate().filter_map(|(index, declared)| {
            let mut conditions = declared.node.conditions.iter();
            let condition =
                conditions.find(|condition| is_same_name(condition.name.as_deref(), &name.name))?;
            let groups = [&declared.item.groups[..], declared.item.name.as_slice()].concat();
            is_qualified(&groups, name).then_some((index, condition))
        });
        let missing =
            || Diagnostic::error(format!("there is no condition {name} of level 88")).at(&name.span);
        let (owner, condition) = found.next().ok_or_else(missing)?;
        if found.any(|(_, other)| other.values != condition.values) {
            return Err(records::ambiguous(name));
        }
        owners.push(owner);
        values.extend(condition.values.iter().take(MAX_RULE_VALUES + 1 - values.len()).cloned());
    }
    let mixed = || Diagnostic::error("the conditions of a rule must belong to one item").at(&names[0].span);
    Ok((one_place(records, &owners, &names[0]).ok().flatten().ok_or_else(mixed)?, values))
}

/// Makes a control field of a declared item. A group, or an item that is itself in a branch, joins the layout
/// for that as a nameless item that always has a value.
fn declared(records: &mut Records, place: usize) -> ControlField {
    let Declared { item, index, node } = &records.declared[place];
    let index = match index.filter(|index| records.layout.items[*index].case.is_none()) {
        Some(index) => index,
        None => {
            let format = node.format.clone().unwrap_or_else(|| records.group_format(&item.range()));
            let control = Item { name: None, redefines: true, case: None, format, ..item.clone() };
            records.layout.items.push(control);
            records.layout.items.len() - 1
        }
    };
    records.declared[place].index = Some(index);
    let item = &records.layout.items[index];
    ControlField { control: Control::Item(index), format: item.format.clone(), length: item.length }
}
