//! A frozen view of the databases of a PSB.

use std::sync::Arc;

use espalier_definitions::{Catalog, Psb};

use super::navigated::{self, NavigatedScan};
use super::scope::Scope;
use super::stored::StoredScan;
use super::{Method, Request, Scan, Walk};
use crate::database::{Path, RowId};
use crate::error::{Error, Result};
use crate::navigator::Navigator;
use crate::structure::Node;

/// The data of one moment, as one PSB sees it. Reading it takes no locks.
#[derive(Clone)]
pub struct View {
    pub(super) scope: Arc<Scope>,
    pub(super) stored: espalier_storage::View,
}

impl View {
    pub(crate) fn new(scope: Arc<Scope>, stored: espalier_storage::View) -> View {
        View { scope, stored }
    }

    /// The PSB whose PCBs the requests name.
    pub fn psb(&self) -> &Arc<Psb> {
        &self.scope.psb
    }

    /// The definitions under which it reads.
    pub fn catalog(&self) -> &Arc<Catalog> {
        self.scope.databases.catalog()
    }

    /// Prepares a scan. Nothing is read until it runs.
    pub fn scan(&self, request: &Request) -> Result<Scan> {
        let sight = self.scope.sight(request.pcb)?;
        let (target, stored) = (sight.readable(request.segment)?, sight.view(&self.stored)?);
        let tests = request.tests(&sight.structure, target)?;
        let concatenated = target.path.iter().any(|node| sight.structure.nodes[*node].destination.is_some());
        if target.is_physical && !concatenated && !tests.iter().any(|test| test.predicate.uses_index()) {
            return Ok(Scan(Method::Stored(Box::new(StoredScan::new(sight, &stored, tests, request)?))));
        }
        if let Some(index) = &request.index {
            return Err(Error::Refused(format!(
                "index {} cannot lead to {} in this PCB",
                index.dbd, target.name
            )));
        }
        let navigator = self.navigator(request.pcb)?;
        Ok(Scan(Method::Navigated(Box::new(NavigatedScan::new(
            sight,
            (navigator, &stored),
            tests,
            request,
        )?))))
    }

    /// The row of `segment` that has these keys and twin sequence numbers, from the root down. Where a key is not
    /// unique and no number is given, the first twin with that key is meant.
    pub fn locate(
        &self,
        pcb: usize,
        segment: usize,
        levels: &[(&[u8], Option<i64>)],
    ) -> Result<Option<RowId>> {
        let sight = self.scope.sight(pcb)?;
        let target = sight.node(segment)?;
        let nodes =
            || target.path.iter().map(|node| &sight.structure.nodes[*node]).zip(levels.iter().copied());
        if levels.len() != target.path.len() || nodes().any(|(node, (key, _))| key.len() != node.key.bytes) {
            return Ok(None);
        }
        let found = if target.is_physical {
            let database = &target.source.kind.database;
            let (mut cursor, mut path) = (database.cursor(&*sight.view(&self.stored)?)?, Path::new());
            cursor.set_crossing(false);
            let descend = |found, (node, level): (&Node, _)| {
                Ok(found && database.descend(&mut cursor, &mut path, node.source.kind.code, level)?)
            };
            nodes().try_fold(true, descend).map(|found| found.then(|| RowId::from_bytes(&path)))
        } else {
            navigated::locate(&mut self.navigator(pcb)?, &sight.structure, nodes())
        };
        match found {
            Err(error) if error.is_placeless() => Ok(None),
            found => found,
        }
    }

    /// Every sensitive segment in hierarchic sequence: of the whole database, or of one row, given with its place
    /// among the PCB's segments, and its dependents.
    pub fn walk(&self, pcb: usize, from: Option<(usize, &RowId)>) -> Result<Walk> {
        Walk::new(self.scope.sight(pcb)?, self.navigator(pcb)?, from)
    }

    fn navigator(&self, pcb: usize) -> Result<Navigator> {
        let sight = self.scope.sight(pcb)?;
        Navigator::new(
            Arc::clone(&sight.structure),
            Arc::clone(&self.scope.databases),
            &*sight.view(&self.stored)?,
        )
    }
}
