//! The names that SQL, XML and the outputs of `model` share.

use std::collections::HashSet;

use espalier_definitions::dbd::{Logical, SecondaryIndex, Segment, SegmentRef};
use espalier_definitions::dlimodel::PcbControl;
use espalier_definitions::layout::sql_name;
use espalier_definitions::psb::Pcb;
use espalier_definitions::{Catalog, Dbd, Psb};

/// `name`, or else the first of `name_2`, `name_3` and so on, that is not `taken` in any spelling.
pub(crate) fn unique(name: &str, taken: &mut HashSet<String>) -> String {
    let numbered = (2..).map(|number| format!("{name}_{number}"));
    let mut candidates = std::iter::once(name.to_owned()).chain(numbered);
    candidates.find(|candidate| taken.insert(sql_name(candidate))).unwrap_or_default()
}

/// The control statement that names `pcb`.
pub(crate) fn pcb_control<'a>(catalog: &'a Catalog, psb: &Psb, pcb: &Pcb) -> Option<&'a PcbControl> {
    catalog.controls().psb(psb.name)?.pcb(pcb.name?)
}

/// The alias of a PCB, else its external name.
pub(crate) fn pcb_alias<'a>(catalog: &'a Catalog, psb: &Psb, pcb: &'a Pcb) -> Option<&'a str> {
    pcb_control(catalog, psb, pcb)
        .and_then(|control| control.alias.as_deref())
        .or(pcb.external_name.as_deref())
}

/// The alias of the XDFLD of `target`, else its external name, else its IMS name.
pub(crate) fn xdfld_name<'a>(
    catalog: &'a Catalog,
    dbd: &Dbd,
    target: &Segment,
    index: &'a SecondaryIndex,
) -> &'a str {
    let mut controls =
        catalog.controls().segment(dbd.name, target.name).into_iter().flat_map(|control| &control.xdflds);
    let alias = controls.find(|control| control.name == index.name).map(|control| &control.alias);
    alias.or(index.external_name.as_ref()).map_or(index.name.as_str(), String::as_str)
}

/// The parent to which a logical child or a concatenated segment leads.
pub(crate) fn destination_parent(catalog: &Catalog, segment: &Segment) -> Option<SegmentRef> {
    match segment.logical {
        Logical::None => None,
        Logical::Child { parent, .. } => Some(parent),
        Logical::View { destination, .. } => Some(destination?.segment),
        Logical::VirtualChild { real, .. } => {
            let (dbd, real) = catalog.segment(real);
            Some(SegmentRef { dbd: dbd.name, segment: dbd.segment(real.parent?).name })
        }
    }
}
