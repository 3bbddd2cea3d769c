//! What a PSB may see of one generation of the databases, resolved once for all its programs and scans.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use espalier_definitions::{Name, Psb};
use espalier_storage::View;
use foldhash::HashMap;
use parking_lot::Mutex;

use crate::database::{Databases, LL_BYTES};
use crate::error::{Error, Result};
use crate::status::Status;
use crate::structure::{Node, Structure};

pub(crate) struct Scope {
    pub(super) psb: Arc<Psb>,
    pub(super) databases: Arc<Databases>,
    /// One for each PCB, filled on first use.
    sights: Vec<OnceLock<Arc<Sight>>>,
}

/// What one PCB may see.
pub(super) struct Sight {
    pub(super) structure: Arc<Structure>,
    /// For each node, the bytes that are hidden from it.
    hidden: Vec<Vec<Range<usize>>>,
    /// For each node, whether its rows leave out the destination parent.
    ends_with_child: Vec<bool>,
}

/// The scope in which each PSB was last used.
#[derive(Default)]
pub(crate) struct Scopes(Mutex<HashMap<Name, Arc<Scope>>>);

impl Scopes {
    pub(crate) fn get(&self, psb: &Arc<Psb>, databases: &Arc<Databases>) -> Arc<Scope> {
        let mut scopes = self.0.lock();
        let fits =
            |scope: &&Arc<Scope>| Arc::ptr_eq(&scope.psb, psb) && Arc::ptr_eq(&scope.databases, databases);
        if let Some(scope) = scopes.get(&psb.name).filter(fits) {
            return Arc::clone(scope);
        }
        let scope = Scope::new(Arc::clone(psb), Arc::clone(databases));
        scopes.retain(|_, scope| scope.databases.is_current());
        scopes.insert(psb.name, Arc::clone(&scope));
        scope
    }

    /// Lets go of the old definitions, and with them of the data sets that a migration has replaced.
    pub(crate) fn clear(&self) {
        self.0.lock().clear();
    }
}

impl Scope {
    fn new(psb: Arc<Psb>, databases: Arc<Databases>) -> Arc<Scope> {
        Arc::new(Scope { sights: psb.pcbs.iter().map(|_| OnceLock::new()).collect(), psb, databases })
    }

    /// What a PCB may see, whether or not its databases can be read now.
    pub(crate) fn structure(&self, pcb: usize) -> Result<&Arc<Structure>> {
        Ok(&self.resolve(pcb)?.structure)
    }

    pub(super) fn sight(&self, pcb: usize) -> Result<&Arc<Sight>> {
        let sight = self.resolve(pcb)?;
        sight.structure.databases.iter().try_for_each(|database| database.ensure_readable())?;
        Ok(sight)
    }

    fn resolve(&self, pcb: usize) -> Result<&Arc<Sight>> {
        let Some(definition) = self.psb.pcbs.get(pcb).and_then(|pcb| pcb.database()) else {
            return Err(Error::Refused(format!(
                "PCB {} of {} is not a database PCB",
                pcb + 1,
                self.psb.name
            )));
        };
        Ok(match self.sights[pcb].get() {
            Some(sight) => sight,
            None => {
                let structure = Arc::new(Structure::new(&self.databases, definition)?);
                let hidden = structure.nodes.iter().map(hidden_bytes).collect();
                let ends = |sensitive| self.databases.catalog().ends_with_child(&structure.dbd, sensitive);
                let ends_with_child = definition.segments.iter().map(ends).collect();
                self.sights[pcb].get_or_init(|| Arc::new(Sight { structure, hidden, ends_with_child }))
            }
        })
    }
}

impl Sight {
    /// What the PCB reads of `view`: if its databases have been retired since, their last state.
    pub(super) fn view<'a>(&self, view: &'a View) -> Result<Cow<'a, View>> {
        Ok(self.structure.databases[0].last_view(view)?.map_or(Cow::Borrowed(view), Cow::Owned))
    }

    /// The node at this place among the PCB's segments.
    pub(super) fn node(&self, segment: usize) -> Result<&Node> {
        let absent = Error::Call { status: Status::Hierarchy, segment: self.structure.dbd.name };
        self.structure.nodes.get(segment).ok_or(absent)
    }

    /// The same, if the PCB may retrieve it, or at least its key.
    pub(super) fn readable(&self, segment: usize) -> Result<&Node> {
        let node = self.node(segment)?;
        match node.options.get() || node.options.key_only() {
            true => Ok(node),
            false => Err(Error::Call { status: Status::NotAllowed, segment: node.name }),
        }
    }

    #[inline]
    pub(super) fn hides_any(&self, node: usize) -> bool {
        !self.hidden[node].is_empty() || self.ends_with_child[node]
    }

    /// Replaces the content of `shown` with what the PCB may see of `image`.
    #[inline]
    pub(super) fn show(&self, node: usize, image: &[u8], shown: &mut Vec<u8>) {
        image.clone_into(shown);
        for hidden in &self.hidden[node] {
            shown[hidden.start.min(image.len())..hidden.end.min(image.len())].fill(0);
        }
        if self.ends_with_child[node] {
            shown.truncate(image.first_chunk().map_or(0, |length| u16::from_be_bytes(*length).into()));
        }
    }
}

fn hidden_bytes(node: &Node) -> Vec<Range<usize>> {
    let mut hidden: Vec<Range<usize>> = Vec::new();
    for part in node.parts() {
        let (definition, open) = (part.face.definition(), node.options.get() && part.shown);
        if open && !node.is_field_sensitive() {
            continue;
        }
        let length_field = if definition.length.is_variable() { LL_BYTES } else { 0 };
        for own in length_field..definition.length.max() {
            let (at, in_key) =
                (part.offset + own, definition.key_fields().any(|field| field.range().contains(&own)));
            match hidden.last_mut() {
                _ if in_key || open && node.can_see(&(at..at + 1)) => {}
                Some(last) if last.end == at => last.end += 1,
                _ => hidden.push(at..at + 1),
            }
        }
    }
    hidden
}
