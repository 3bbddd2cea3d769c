//! Finds logical children whose logical parent, or whose physically paired twin, is not there.

use std::sync::Arc;

use espalier_definitions::Name;
use espalier_definitions::dbd::{Logical, Pairing, SegmentRef};
use espalier_storage::View;

use super::Problems;
use crate::database::{Database, Databases, Relationship};
use crate::error::Result;
use crate::hex::Hex;

/// The children that lack something, and the logical parent's key of the first.
#[derive(Default)]
struct Lacking {
    count: u64,
    first: Vec<u8>,
}

impl Lacking {
    fn add(&mut self, key: &[u8]) {
        if self.count == 0 {
            self.first = key.to_vec();
        }
        self.count += 1;
    }
}

/// A sentence for each relationship, with either end in `dbd`, in which logical children lack a relative.
pub(crate) fn missing_relatives(databases: &Databases, view: &View, dbd: Name) -> Result<Vec<String>> {
    let mut found = Vec::new();
    for database in databases.stored() {
        for relationship in database.relationships() {
            if database.dbd().name == dbd || relationship.parent().dbd == dbd {
                found.extend(lack(databases, view, database, relationship)?);
            }
        }
    }
    Ok(found)
}

pub(super) fn check(
    databases: &Databases,
    view: &View,
    database: &Arc<Database>,
    problems: &mut Problems,
) -> Result<()> {
    for relationship in database.relationships() {
        lack(databases, view, database, relationship)?.into_iter().for_each(|problem| problems.push(problem));
    }
    Ok(())
}

/// The missing logical parents, or if there are none the missing pairs.
fn lack(
    databases: &Databases,
    view: &View,
    database: &Arc<Database>,
    relationship: &Relationship,
) -> Result<Option<String>> {
    let orphans = orphans(databases, view, database, relationship)?;
    match database.dbd().segment(relationship.child()).logical {
        Logical::Child { pairing: Pairing::Physical(pair), .. } if orphans.is_none() => {
            unpaired(databases, view, (database, relationship), pair)
        }
        _ => Ok(orphans),
    }
}

fn orphans(
    databases: &Databases,
    view: &View,
    database: &Database,
    relationship: &Relationship,
) -> Result<Option<String>> {
    let parent = relationship.parent();
    let (parents, parent_code) = (databases.get(parent.dbd)?, databases.catalog().segment(parent).1.code);
    let (mut links, mut lacking) = (database.links(view, relationship.child())?, Lacking::default());
    let mut more = links.seek(&[])?;
    while more {
        let key = links.position().get(..relationship.parent_key().len()).unwrap_or_default().to_vec();
        let exists = parents.find(view, parent_code, &key)?.is_some();
        while more && links.position().starts_with(&key) {
            if !exists {
                lacking.add(&key);
            }
            more = links.next()?;
        }
    }
    let cure = match parents.is_empty(view)? {
        true => format!("{} has not been loaded", parent.dbd),
        false => format!("the first missing key is {}", Hex(&lacking.first)),
    };
    let child =
        SegmentRef { dbd: database.dbd().name, segment: database.dbd().segment(relationship.child()).name };
    let count = lacking.count;
    Ok((count > 0)
        .then(|| format!("{count} of the logical children {child} have no logical parent {parent}: {cure}")))
}

/// Each child that is deleted from neither path must have a pair under its logical parent that leads back.
fn unpaired(
    databases: &Databases,
    view: &View,
    (database, relationship): (&Arc<Database>, &Relationship),
    pair: SegmentRef,
) -> Result<Option<String>> {
    let (code, others) = (relationship.child(), databases.get(pair.dbd)?);
    let pair_code = databases.catalog().segment(pair).1.code;
    let (Some(back), parent_code) =
        (others.relationship(pair_code), databases.catalog().segment(relationship.parent()).1.code)
    else {
        return Ok(None);
    };
    let (mut links, mut twins, mut lacking) =
        (database.links(view, code)?, others.cursor_with_deleted(view)?, Lacking::default());
    let mut more = links.seek(&[])?;
    while more {
        let key = links.position().get(..relationship.parent_key().len()).unwrap_or_default();
        let whole =
            database.read(view, code, links.child(), |stored| stored.deleted == Default::default())?;
        if let Some(mut chain) = others.find(view, parent_code, key)?.filter(|_| whole == Some(true)) {
            let mut own = Vec::new();
            database.concatenated_key(links.child(), &mut own);
            own.truncate(back.parent_key().len());
            chain.push(pair_code.get());
            if others.dbd().segment(pair_code).key_range() == back.parent_key() {
                chain.extend_from_slice(&own);
            }
            twins.seek(&chain)?;
            while twins.path().starts_with(&chain)
                && twins.segment().get(back.parent_key()) != Some(own.as_slice())
            {
                let twin = twins.path().to_vec();
                twins.seek_past(&twin)?;
            }
            if !twins.path().starts_with(&chain) {
                lacking.add(key);
            }
        }
        more = links.next()?;
    }
    let (name, count, first) = (database.dbd().segment(code).name, lacking.count, Hex(&lacking.first));
    Ok((count > 0).then(|| {
        format!("{count} of the logical children {name} have no paired {pair}, the first under {first}: load both halves")
    }))
}
