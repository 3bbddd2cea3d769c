//! A migration in words.

use espalier_definitions::Dbd;
use espalier_definitions::dbd::{Field, Logical, Segment};
use espalier_storage::View;

use super::Migration;
use crate::database::trees::link_tree_name;
use crate::error::Result;

/// How many fields a step names before it counts the rest.
const FIELDS_NAMED: usize = 6;

impl Migration {
    /// What changes for a database that holds data, and what is done about it. Nothing for one that is empty.
    pub(crate) fn steps(&self, view: &View) -> Result<Vec<String>> {
        let (old, new) = (&*self.old.dbd, &*self.new);
        if self.successors.is_empty() {
            return Ok(Vec::new());
        }
        let mut steps = Vec::from_iter(self.root_order());
        steps.extend((old.encoding != new.encoding).then(|| format!("read its text as {}", new.encoding)));
        for to in &new.segments {
            match old.segment_named(to.name) {
                Some(from) => steps.extend(segment_steps(from, to)),
                None => steps.push(format!("add the segment type {}", to.name)),
            }
            if self.built.contains(&link_tree_name(new, to.name))
                && let Logical::Child { parent, .. } = to.logical
            {
                steps.push(format!("link {} to its logical parent {parent}", to.name));
            }
        }
        let gone = old.segments.iter().filter(|from| new.segment_named(from.name).is_none());
        steps.extend(
            gone.map(|from| format!("remove the segment type {}, of which none is stored", from.name)),
        );

        let indexes: Vec<_> = new.secondary_indexes().map(|(_, index)| index.dbd).collect();
        let dropped = self.ending_indexes().map(|index| index.name()).filter(|name| !indexes.contains(name));
        steps.extend(dropped.map(|name| format!("drop the index {name}")));
        let is_built = |name: &str| self.built.iter().any(|tree| tree.split('.').next() == Some(name));
        steps.extend(
            indexes
                .iter()
                .filter(|name| is_built(name.as_str()))
                .map(|name| format!("build the index {name}")),
        );
        let count = self.old.segment_count(view)?;
        let segments = format!("{count} segment{}", if count == 1 { "" } else { "s" });
        steps.push(if self.rewrites {
            format!("rewrite {segments}")
        } else {
            format!("keep its {segments}, without a rewrite")
        });
        Ok(steps.into_iter().map(|step| format!("{}: {step}", new.name)).collect())
    }

    fn root_order(&self) -> Option<String> {
        let (old, new) = (&*self.old.dbd, &*self.new);
        if old.organisation != new.organisation {
            return Some(format!("go from {} to {}", old.organisation, new.organisation));
        }
        let parts = |dbd: &Dbd| dbd.areas.len() + dbd.partitions.len();
        match parts(new) {
            _ if self.keeps_root_order() && self.same_routines => None,
            _ if self.keeps_root_order() => Some("take up the routines that have been installed".to_owned()),
            0 => Some("randomize the roots anew".to_owned()),
            count if new.areas.is_empty() => Some(format!("spread the roots over {count} partition(s)")),
            count => Some(format!("spread the roots over {count} area(s)")),
        }
    }
}

fn segment_steps(from: &Segment, to: &Segment) -> Vec<String> {
    let (name, was, is) = (to.name, from.length.max(), to.length.max());
    let resized = (was != is).then(|| match to.length.is_variable() {
        true => format!("allow {name} {is} bytes instead of {was}"),
        false => format!("lengthen {name} from {was} to {is} bytes"),
    });
    let same_key = (from.key_range(), from.has_unique_key()) == (to.key_range(), to.has_unique_key());
    let rekeyed = (!same_key).then(|| format!("give {name} another key"));
    let added = fields_only_in(to, from).map(|fields| format!("add to {name} {fields}"));
    let removed =
        fields_only_in(from, to).map(|fields| format!("take from {name} {fields}, whose bytes stay"));
    [resized, rekeyed, added, removed].into_iter().flatten().collect()
}

fn fields_only_in(one: &Segment, other: &Segment) -> Option<String> {
    let is_named_alike = |field: &Field, known: &Field| {
        known.label() == field.label() || field.name.is_some() && known.name == field.name
    };
    let only =
        one.fields.iter().filter(|field| !other.fields.iter().any(|known| is_named_alike(field, known)));
    match &only.map(Field::label).collect::<Vec<_>>()[..] {
        [] => None,
        [name] => Some(format!("the field {name}")),
        names if names.len() <= FIELDS_NAMED => Some(format!("the fields {}", names.join(", "))),
        names => Some(format!(
            "the fields {} and {} more",
            names[..FIELDS_NAMED].join(", "),
            names.len() - FIELDS_NAMED
        )),
    }
}
