//! Moves over the occurrences of a [`Structure`] in one view of the store.
//!
//! The twins under a parent form a chain, in which each has a *place*: bytes that sort in the chain's order and
//! hold the twin's key. A place stays meaningful when its twin, or any other, is deleted.

mod chain;
mod image;
mod occurrence;
mod row;

pub(crate) use chain::Seek;
pub(crate) use occurrence::Occurrence;

use std::sync::Arc;

use espalier_storage::View;

use crate::database::{Cursor, Databases, Links};
use crate::error::Result;
use crate::structure::Structure;

/// The cursors of one PCB. They stay where they were, so that a nearby move is cheap.
#[derive(Clone)]
pub(crate) struct Navigator {
    structure: Arc<Structure>,
    databases: Arc<Databases>,
    view: View,
    /// One for each slot.
    cursors: Vec<Cursor>,
    /// One for each node that is a virtual logical child.
    links: Vec<Option<Links>>,
    /// Where an image is put together, unless it is the stored segment itself.
    image: Vec<u8>,
}

impl Navigator {
    pub(crate) fn new(
        structure: Arc<Structure>,
        databases: Arc<Databases>,
        view: &View,
    ) -> Result<Navigator> {
        let cursors = structure.databases.iter().map(|database| database.cursor_with_deleted(view));
        let links = structure.nodes.iter().map(|node| {
            let child = &node.source.kind;
            node.is_virtual().then(|| child.database.links(view, child.code)).transpose()
        });
        Ok(Navigator {
            cursors: cursors.collect::<Result<_>>()?,
            links: links.collect::<Result<_>>()?,
            view: view.clone(),
            image: Vec::new(),
            structure,
            databases,
        })
    }

    /// Goes over to `view`, and says whether that shows a newer commit.
    #[inline(always)]
    pub(crate) fn follow(&mut self, view: &View) -> Result<bool> {
        if self.view.is_same(view) {
            for database in &self.structure.databases {
                database.ensure_readable()?;
            }
            return Ok(false);
        }
        self.rebind(view)
    }

    fn rebind(&mut self, view: &View) -> Result<bool> {
        for cursor in &mut self.cursors {
            cursor.follow(view)?;
        }
        for links in self.links.iter_mut().flatten() {
            links.follow(view)?;
        }
        Ok(std::mem::replace(&mut self.view, view.clone()).sequence() != view.sequence())
    }

    pub(crate) fn view(&self) -> &View {
        &self.view
    }
}
