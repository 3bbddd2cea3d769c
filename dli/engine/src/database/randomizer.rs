//! Randomizers: from a root key to an area and an anchor point.

use espalier_definitions::{Dbd, Name};
use twox_hash::XxHash64;

use super::exit::{Exits, RandomizerRoutine};
use crate::error::{Error, Result};

/// The built-in randomizer that keeps roots in key order.
const ORDERED: &str = "ESPORDER";
/// The built-in hashing randomizer, and IBM's general-purpose ones, for which it stands in.
const HASHED: [&str; 4] = ["ESPHASH", "DFSHDC40", "DBFHDC40", "DBFHDC44"];

pub(super) struct Randomizer {
    module: Name,
    method: Method,
    /// For each area, the anchor points in it and in those before it. Other databases have one entry.
    area_ends: Vec<u32>,
}

enum Method {
    Hashed,
    Ordered,
    User(RandomizerRoutine),
}

/// Whether a module needs no library.
pub(super) fn is_built_in(module: Name) -> bool {
    module == ORDERED || HASHED.contains(&module.as_str())
}

impl Randomizer {
    /// The randomizer of `dbd`. `routines` are those of the user's that its data depends on.
    pub(super) fn of(dbd: &Dbd, routines: &[Name], exits: &Exits) -> Option<Randomizer> {
        let definition = dbd.randomizer.as_ref()?;
        let method = match definition.module {
            module if routines.contains(&module) => Method::User(exits.load(module)),
            module if module == ORDERED => Method::Ordered,
            _ => Method::Hashed,
        };
        let sums = dbd.areas.iter().scan(0u32, |sum, area| {
            *sum = sum.saturating_add(area.anchors.max(1));
            Some(*sum)
        });
        let area_ends = match dbd.areas.is_empty() {
            true => vec![
                definition.blocks.map_or(u32::MAX, |blocks| blocks.saturating_mul(definition.anchors)).max(1),
            ],
            false => sums.collect(),
        };
        Some(Randomizer { module: definition.module, method, area_ends })
    }

    pub(super) fn keeps_order(&self) -> bool {
        matches!(self.method, Method::Ordered)
    }

    /// The area, which is 0 outside a DEDB, and the anchor point of a root key.
    pub(super) fn place(&self, database: Name, key: &[u8]) -> Result<(usize, u32)> {
        let anchors = self.area_ends.last().copied().unwrap_or(1);
        let scaled = |fraction: u64| ((u128::from(fraction) * u128::from(anchors)) >> 64) as u32;
        let anchor = match &self.method {
            Method::Hashed => scaled(XxHash64::oneshot(0, key)),
            Method::Ordered => {
                scaled(u64::from_be_bytes(std::array::from_fn(|at| *key.get(at).unwrap_or(&0))))
            }
            Method::User(routine) => routine.randomize(key, anchors)?,
        };
        if anchor >= anchors {
            return Err(Error::Unrandomized { database, module: self.module });
        }
        Ok((self.area_ends.partition_point(|end| *end <= anchor), anchor))
    }
}
