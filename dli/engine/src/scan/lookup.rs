//! The batch form of a fully qualified GU: one row, by its concatenated key.

use smallvec::SmallVec;

use super::row::{Level, Row};
use super::view::View;
use crate::database::Path;
use crate::error::Result;

impl View {
    /// Shows `look` the row of `segment` that has this concatenated key, if there is one. The row has the keys of its
    /// ancestors, but not their bytes.
    ///
    /// Returns false, having read nothing, unless the path is physical and each of its keys is unique.
    pub fn look_up(
        &self,
        pcb: usize,
        segment: usize,
        mut key: &[u8],
        look: impl FnOnce(&Row),
    ) -> Result<bool> {
        let sight = self.scope.sight(pcb)?;
        let target = sight.readable(segment)?;
        let database = &target.source.kind.database;
        let nodes = || target.path.iter().map(|node| &sight.structure.nodes[*node]);
        if !target.is_physical
            || nodes().any(|node| node.destination.is_some() || database.is_tied(node.source.kind.code))
            || nodes().map(|node| node.key.bytes).sum::<usize>() != key.len()
        {
            return Ok(false);
        }
        let (mut cursor, mut path) = (database.cursor(&*sight.view(&self.stored)?)?, Path::new());
        let mut levels = SmallVec::<[Level; 2]>::new();
        for node in nodes() {
            let own = key.split_off(..node.key.bytes).unwrap_or_default();
            match database.descend(&mut cursor, &mut path, node.source.kind.code, (own, None)) {
                Ok(false) => return Ok(true),
                Err(error) if error.is_placeless() => return Ok(true),
                found => found?,
            };
            levels.push(Level { key: path.len() - own.len()..path.len(), ..Level::default() });
        }
        let (mut segment, mut shown) = (cursor.segment(), Vec::new());
        if sight.hides_any(target.index) {
            sight.show(target.index, segment, &mut shown);
            segment = &shown;
        }
        look(&Row { id: &path, keys: &path, segment, levels: &levels });
        Ok(true)
    }
}
