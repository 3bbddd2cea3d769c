//! What must hold between messages, formats and tables.

use std::collections::{BTreeMap, BTreeSet};

use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::mfs::{Descriptor, Device, Direction, Format, Formats, LogicalPage};
use crate::name::Name;
use crate::text::Span;

/// One misspelling in a DO would otherwise be reported for each cycle.
const MAX_PER_PAGE: usize = 10;

/// What a message can name in a format.
struct Names {
    pages: BTreeSet<Name>,
    fields: BTreeSet<Name>,
}

impl Names {
    fn of(format: &Format) -> Names {
        let pages = format.devices.iter().flat_map(|device| &device.pages).filter_map(|page| page.name);
        Names { pages: pages.collect(), fields: format.devices.iter().flat_map(Device::names).collect() }
    }
}

pub(super) fn check(formats: &Formats, diagnostics: &mut Diagnostics) {
    let mut known = BTreeMap::new();
    for format in formats.formats.values() {
        known.insert(format.name, Names::of(format));
        let fields = format.devices.iter().flat_map(|device| &device.pages).flat_map(|page| &page.fields);
        for field in fields {
            if diagnostics.is_swamped() {
                return;
            }
            if let Some(table) = field.table.filter(|table| !formats.tables.contains_key(table)) {
                let error = Diagnostic::error(format!("OPCTL= names TABLE {table}, which is not defined"));
                diagnostics.push(error.at(&field.span).suggest(table.as_str(), formats.tables.keys()));
            }
        }
    }
    for descriptor in formats.descriptors.values() {
        if diagnostics.is_swamped() {
            return;
        }
        check_next(formats, descriptor, descriptor.next, &descriptor.span, diagnostics);
        let Some(format) = formats.formats.get(&descriptor.format) else {
            let error =
                Diagnostic::error(format!("SOR= names FMT {}, which is not defined", descriptor.format));
            diagnostics
                .push(error.at(&descriptor.span).suggest(descriptor.format.as_str(), formats.formats.keys()));
            continue;
        };
        for page in &descriptor.pages {
            check_next(formats, descriptor, page.next, &page.span, diagnostics);
            // The fields and pages of a printer are not kept, so a name may be one of those.
            if !format.has_other_devices {
                check_page(page, format, &known[&format.name], diagnostics);
            }
        }
    }
}

fn check_next(
    formats: &Formats,
    from: &Descriptor,
    next: Option<Name>,
    span: &Span,
    diagnostics: &mut Diagnostics,
) {
    let Some(name) = next else { return };
    let found = match formats.descriptors.get(&name) {
        None if Formats::is_supplied(name) => return,
        // A site's screens lead to each other, and may be brought over a few at a time.
        None => {
            let warning =
                Diagnostic::warning(format!("NXT= names MSG {name}, which is not defined")).at(span);
            return diagnostics
                .warn(warning, |found| found.suggest(name.as_str(), formats.descriptors.keys()));
        }
        Some(next) if next.direction == from.direction => {
            let wanted = if from.direction == Direction::Input { "OUTPUT" } else { "INPUT" };
            let error = Diagnostic::error(format!("NXT= must name a message with TYPE={wanted}"));
            error.at(span).and_at(&next.span, format!("{name} is defined here"))
        }
        Some(next) if from.direction == Direction::Output && next.format != from.format => {
            let message = format!(
                "{name} is to read a screen of FMT {}, but is written for {}",
                from.format, next.format
            );
            Diagnostic::warning(message).at(span).and_at(&next.span, format!("{name} is defined here"))
        }
        Some(_) => return,
    };
    diagnostics.push(found);
}

fn check_page(page: &LogicalPage, format: &Format, names: &Names, diagnostics: &mut Diagnostics) {
    for name in page.device_pages.iter().filter(|name| !names.pages.contains(name)) {
        if diagnostics.is_swamped() {
            return;
        }
        let error = Diagnostic::error(format!("FMT {} has no DPAGE {name}", format.name)).at(&page.span);
        diagnostics.push(error.and_at(&format.span, "the format").suggest(name.as_str(), &names.pages));
    }
    let fields = page.segments.iter().flat_map(|segment| &segment.fields).chain(&page.password);
    let named = fields.filter_map(|field| Some((field.device_field?, &field.span)));
    let prompt = page.prompt.iter().map(|(name, _)| (*name, &page.span));
    // IMS accepts such a field, and programs have come to count on the room that it takes.
    for (name, span) in
        named.chain(prompt).filter(|(name, _)| !names.fields.contains(name)).take(MAX_PER_PAGE)
    {
        let message = format!("FMT {} has no DFLD {name}, so this is not on the screen", format.name);
        let warning = Diagnostic::warning(message).at(span).and_at(&format.span, "the format");
        diagnostics.warn(warning, |found| found.suggest(name.as_str(), &names.fields));
    }
}
