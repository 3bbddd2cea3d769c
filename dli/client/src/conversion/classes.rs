//! Decides, from a layout whose items may overlap, what each byte of a segment is.

use std::cmp::Reverse;
use std::ops::Range;

use espalier_definitions::Encoding;
use espalier_definitions::layout::{Format, Item, Layout, Origin, Shape, Usage};

use super::translation::Class;

/// What a layout says of one byte.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Finding {
    Undescribed,
    /// These two items, neither of which a rule chooses, disagree on whether it is text.
    Disputed(usize, usize),
    Described,
}

pub(super) fn class_of(item: &Item) -> Class {
    match item.format.carrier() {
        Format::Text(text) if let Encoding::SingleByte(code_page) = text.encoding => Class::text(code_page),
        Format::Number(number) if let Usage::Zoned { code_page, national: false, .. } = number.usage => {
            Class::zoned(code_page)
        }
        _ => Class::KEPT,
    }
}

/// How far an item is believed: one in a case before one outside it, and then a copybook before a DBD.
/// FILLER says no more than a DBD does.
fn standing(layout: &Layout, item: &Item) -> (usize, u8) {
    let source = match item.origin {
        Origin::Copybook if item.name.is_some() => 1,
        Origin::Model => 2,
        Origin::Dbd | Origin::Copybook | Origin::Relationship => 0,
    };
    (layout.case_depth(item.case), source)
}

/// The items, with those that are believed most last. A DBD's TYPE=C is its default and often spans other
/// fields, so among equals a number comes before text, and a short field before a long one.
pub(super) fn by_precedence(layout: &Layout) -> Vec<usize> {
    let mut order: Vec<usize> = (0..layout.items.len()).collect();
    order.sort_by_cached_key(|index| {
        let item = &layout.items[*index];
        let is_number = !matches!(item.format.carrier(), Format::Text(_) | Format::Bytes);
        (standing(layout, item), is_number, item.name.is_some(), Reverse(item.length))
    });
    order
}

/// Calls `visit` with the bytes of each element of `item` when every array is full.
pub(super) fn each_full_range(
    layout: &Layout,
    full: &Shape,
    item: &Item,
    mut visit: impl FnMut(Range<usize>),
) {
    full.each_element(&item.arrays, |subscripts| {
        let start = item.offset + full.displacement(layout, &item.arrays, subscripts).unwrap_or_default();
        visit(start.min(layout.length)..(start + item.length).min(layout.length));
    });
}

pub(super) fn findings(layout: &Layout, order: &[usize]) -> Vec<Finding> {
    let mut findings = vec![Finding::Undescribed; layout.length];
    let mut owners: Vec<Option<usize>> = vec![None; layout.length];
    let full = Shape::full(layout);
    for index in order.iter().copied() {
        let item = &layout.items[index];
        each_full_range(layout, &full, item, |range| {
            for (finding, owner) in findings[range.clone()].iter_mut().zip(&mut owners[range]) {
                match owner.replace(index).map(|rival| (rival, &layout.items[rival])) {
                    Some((rival, other)) if standing(layout, other) == standing(layout, item) => {
                        if disagree(other, item) {
                            *finding = Finding::Disputed(rival, index);
                        }
                    }
                    _ => *finding = Finding::Described,
                }
            }
        });
    }
    findings
}

fn disagree(one: &Item, other: &Item) -> bool {
    (one.redefines || other.redefines)
        && one.case == other.case
        && one.name.is_some()
        && other.name.is_some()
        && class_of(one).is_kept() != class_of(other).is_kept()
}
