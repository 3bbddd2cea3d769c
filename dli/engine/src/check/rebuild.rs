//! Compares the stored links and index entries with those that the segments call for.

use espalier_definitions::SegmentCode;
use espalier_storage::{Cursor, TreeId, View};

use super::Problems;
use crate::database::{Database, Derivation, Derived, DerivedTree, Stored};
use crate::error::Result;
use crate::hex::Hex;

struct Comparison<'a> {
    database: &'a Database,
    /// The trees still to be compared, last first, each with a cursor on its first entry not yet accounted for.
    trees: Vec<(TreeId, DerivedTree, Cursor)>,
    problems: &'a mut Problems,
}

pub(super) fn compare(
    database: &Database,
    view: &View,
    expected: Derivation,
    problems: &mut Problems,
) -> Result<()> {
    let mut trees = Vec::new();
    for (tree, kind) in database.derived_trees().into_iter().rev() {
        let mut cursor = view.cursor(tree)?;
        cursor.seek(&[])?;
        trees.push((tree, kind, cursor));
    }
    let mut comparison = Comparison { database, trees, problems };
    expected.drain(|derived| comparison.expect(&derived))?;
    comparison.pass_until(None)
}

impl Comparison<'_> {
    fn expect(&mut self, expected: &Derived) -> Result<()> {
        self.pass_until(Some((expected.tree, expected.key)))?;
        let Some((_, kind, cursor)) = self.trees.last_mut() else { return Ok(()) };
        if !cursor.is_valid() || cursor.key() != expected.key {
            self.problems.push(format!("the entry {} is missing from {kind}", Hex(expected.key)));
            return Ok(());
        }
        if !agree(self.database, *kind, cursor.value(), expected.value) {
            self.problems.push(format!("the entry {} in {kind} differs from its segment", Hex(expected.key)));
        }
        cursor.next()?;
        Ok(())
    }

    /// Reports every stored entry before this tree and key, since nothing calls for it.
    fn pass_until(&mut self, limit: Option<(TreeId, &[u8])>) -> Result<()> {
        while let Some((tree, kind, cursor)) = self.trees.last_mut() {
            let key_limit = limit.filter(|(limit, _)| limit == tree).map(|(_, key)| key);
            while cursor.is_valid() && key_limit.is_none_or(|limit| cursor.key() < limit) {
                self.problems
                    .push(format!("the entry {} in {kind} belongs to no segment", Hex(cursor.key())));
                cursor.next()?;
            }
            if key_limit.is_some() {
                break;
            }
            self.trees.pop();
        }
        Ok(())
    }
}

/// Whether two values are the same but for an index entry's user data.
fn agree(database: &Database, kind: DerivedTree, stored: &[u8], expected: &[u8]) -> bool {
    let DerivedTree::Index { name } = kind else { return stored == expected };
    let index = database.indexes().iter().find(|index| index.name() == name);
    let (mut one, mut other) = (Vec::new(), Vec::new());
    match (index, Stored::read(stored, &mut one), Stored::read(expected, &mut other)) {
        (Some(index), Some(stored), Some(expected)) => {
            let own = index.system_bytes(database).min(expected.data.len());
            index.database().check_length(SegmentCode::ROOT, stored.data).is_ok()
                && stored.source == expected.source
                && stored.data.starts_with(&expected.data[..own])
        }
        _ => false,
    }
}
