//! Moves along a chain of twins, for each kind of step.

use espalier_definitions::SegmentCode;
use espalier_definitions::dbd::Pairing;
use espalier_storage::View;

use super::{Navigator, Occurrence};
use crate::database::{Cursor, Database, Path};
use crate::error::Result;
use crate::structure::{Node, SegmentType, Side, Step};

/// Which twin of a chain is wanted. The bytes are a place, or the start of one.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Seek<'a> {
    First,
    /// The first at or after this.
    From(&'a [u8]),
    /// The first after all that start with this.
    After(&'a [u8]),
    /// The one with exactly this place.
    At(&'a [u8]),
    Last,
    /// The last that starts with this, or comes before it.
    Through(&'a [u8]),
    /// The last before this.
    Before(&'a [u8]),
}

impl Seek<'_> {
    /// The seek that goes on in the same direction from the twin at `place`.
    pub(crate) fn beyond(self, place: &[u8]) -> Option<Seek<'_>> {
        match self {
            Seek::First | Seek::From(_) | Seek::After(_) => Some(Seek::After(place)),
            Seek::Last | Seek::Through(_) | Seek::Before(_) => Some(Seek::Before(place)),
            Seek::At(_) => None,
        }
    }
}

/// What lies at the end of one move.
enum Found {
    Twin,
    /// A twin whose delete byte hides it from this path.
    Hidden,
    Nothing,
}

impl Navigator {
    /// Finds a twin of `node` under `parent`, which only a root lacks.
    pub(crate) fn twin(
        &mut self,
        node: &Node,
        parent: Option<&Occurrence>,
        seek: Seek<'_>,
        twin: &mut Occurrence,
    ) -> Result<bool> {
        let mut found = self.step(node, parent, seek, twin)?;
        while matches!(found, Found::Hidden) {
            let hidden = Path::from_slice(&twin.place);
            let Some(onwards) = seek.beyond(&hidden) else { return Ok(false) };
            found = self.step(node, parent, onwards, twin)?;
        }
        let found = matches!(found, Found::Twin);
        if found && node.destination.is_some() {
            self.find_destination(node, twin)?;
        }
        Ok(found)
    }

    /// What the places of all twins with this key start with. With a unique key that is the whole place.
    pub(crate) fn key_place(&self, node: &Node, parent: Option<&Occurrence>, key: &[u8]) -> Result<Path> {
        let source = &node.source.kind;
        let mut place = Path::new();
        match (node.step, parent, node.indexes.first()) {
            (Step::Indexed, _, Some(index)) => {
                let mut entry = Path::from_slice(index.constant.as_slice());
                entry.extend_from_slice(key);
                let padding = index.key_bytes - entry.len();
                entry.resize(index.key_bytes, 0);
                self.structure.databases[index.slot].push_key(&mut place, SegmentCode::ROOT, &entry)?;
                place.truncate(place.len() - padding);
            }
            (Step::LogicalChild(side), Some(parent), _) => {
                place = node.source.face.concatenated_key(&self.side(parent, side)?);
                place.extend_from_slice(key);
            }
            (Step::Child(side), Some(parent), _) => {
                place = self.side(parent, side)?;
                source.database.push_key(&mut place, source.code, key)?;
            }
            _ => source.database.push_key(&mut place, source.code, key)?,
        }
        Ok(place)
    }

    /// The path of one of the stored segments behind an occurrence; empty if it does not exist.
    pub(crate) fn side(&self, occurrence: &Occurrence, side: Side) -> Result<Path> {
        match side {
            Side::Source => Ok(Path::from_slice(occurrence.path())),
            Side::Destination => Ok(Path::from_slice(&occurrence.destination)),
            Side::Pair => Ok(self.pair(occurrence)?.unwrap_or_default()),
        }
    }

    /// The database whose order the roots have.
    pub(crate) fn root_database(&self) -> &Database {
        let root = &self.structure.nodes[0];
        let index = root.indexes.first().filter(|_| root.step == Step::Indexed);
        &self.structure.databases[index.map_or(root.source.slot, |index| index.slot)]
    }

    /// Moves the cursor of a PCB that follows the stored sequence from the segment at `path` to the next one.
    #[inline]
    pub(crate) fn next_stored(&mut self, path: &[u8], same_record: bool) -> Result<Option<&Cursor>> {
        let cursor = &mut self.cursors[0];
        cursor.set_crossing(!same_record);
        let found = if cursor.path() == path { cursor.next()? } else { cursor.seek_after(path)? };
        Ok(found.then_some(cursor))
    }

    /// Moves the only cursor of such a PCB on by one within its page, and gives the path and the bytes of the segment
    /// there. Nothing if that is physically deleted, or if [`Navigator::follow`] would have anything to do or to report.
    #[inline(always)]
    pub(crate) fn adjacent(&mut self, view: &View) -> Option<(&[u8], &[u8])> {
        let cursor = self.cursors.first_mut().filter(|_| self.view.is_same(view))?;
        if cursor.is_readable() { cursor.next_in_page() } else { None }
    }

    /// The segment at `path` of a physical node, if it can be reached.
    #[inline(always)]
    pub(crate) fn find_stored(&mut self, node: &Node, path: &[u8]) -> Result<Option<&[u8]>> {
        let cursor = &mut self.cursors[node.source.slot];
        Ok((cursor.find(path)? && !cursor.deleted().physical).then(|| cursor.segment()))
    }

    fn step(
        &mut self,
        node: &Node,
        parent: Option<&Occurrence>,
        seek: Seek<'_>,
        twin: &mut Occurrence,
    ) -> Result<Found> {
        let (Step::Child(side) | Step::Parent(side) | Step::LogicalChild(side), Some(parent)) =
            (node.step, parent)
        else {
            return self.root(node, seek, twin);
        };
        if node.step == Step::Child(Side::Source) {
            return self.child(node, (parent.path(), parent.retained), seek, twin);
        }
        let owner = self.side(parent, side)?;
        match node.step {
            _ if owner.is_empty() => Ok(Found::Nothing),
            Step::Parent(_) => Ok(physical_parent(node, &owner, seek, twin)),
            Step::LogicalChild(_) => self.logical_child(node, &owner, seek, twin),
            _ => {
                let pair = node.source.kind.parent().filter(|_| side == Side::Pair);
                let deleted = pair.map(|pair| pair.deleted(&self.view, &owner)).transpose()?.flatten();
                self.child(node, (&owner, deleted.is_some_and(|deleted| deleted.physical)), seek, twin)
            }
        }
    }

    fn root(&mut self, node: &Node, seek: Seek<'_>, twin: &mut Occurrence) -> Result<Found> {
        let index = node.indexes.first().filter(|_| node.step == Step::Indexed);
        let slot = index.map_or(node.source.slot, |index| index.slot);
        let (database, cursor) = (&self.structure.databases[slot], &mut self.cursors[slot]);
        cursor.set_crossing(true);
        let Some(step) = land(cursor, seek, &[])?.then(|| database.step(cursor.path(), 0)).flatten() else {
            return Ok(Found::Nothing);
        };
        let Some(index) = index else {
            twin.set(node.index, &cursor.path()[..step.end], step.key);
            return visible(cursor, twin, false);
        };
        twin.set(
            node.index,
            cursor.path(),
            step.key.start + index.search.start..step.key.start + index.search.end,
        );
        twin.path.extend_from_slice(node.source.kind.within(cursor.source()));
        Ok(Found::Twin)
    }

    /// A child of the segment at `owner`. One that is `retained` keeps its dependents.
    fn child(
        &mut self,
        node: &Node,
        (owner, retained): (&[u8], bool),
        seek: Seek<'_>,
        twin: &mut Occurrence,
    ) -> Result<Found> {
        let (kind, cursor) = (&node.source.kind, &mut self.cursors[node.source.slot]);
        let mut chain = Path::new();
        if matches!(seek, Seek::First | Seek::Last) {
            chain.extend_from_slice(owner);
            chain.push(kind.code.get());
        }
        cursor.set_crossing(false);
        if !land(cursor, seek, &chain)? || !cursor.path().starts_with(owner) {
            return Ok(Found::Nothing);
        }
        let Some(step) = kind.database.step(cursor.path(), owner.len()).filter(|step| step.code == kind.code)
        else {
            return Ok(Found::Nothing);
        };
        twin.set(node.index, &cursor.path()[..step.end], step.key);
        visible(cursor, twin, retained)
    }

    fn logical_child(
        &mut self,
        node: &Node,
        owner: &[u8],
        seek: Seek<'_>,
        twin: &mut Occurrence,
    ) -> Result<Found> {
        let Some(links) = &mut self.links[node.index] else { return Ok(Found::Nothing) };
        let chain = node.source.face.concatenated_key(owner);
        let on_link = match seek {
            Seek::First => links.seek(&chain)?,
            Seek::From(place) => links.seek(place)?,
            Seek::After(place) => links.seek_past(place)?,
            Seek::At(place) => links.seek(place)? && links.position() == place,
            Seek::Last => links.seek_last(&chain)?,
            Seek::Through(place) => links.seek_last(place)?,
            Seek::Before(place) => links.seek_before(place)?,
        };
        if !on_link || !links.position().starts_with(&chain) {
            return Ok(Found::Nothing);
        }
        twin.set(node.index, links.position(), chain.len()..chain.len() + links.key().len());
        twin.path.extend_from_slice(links.child());
        let cursor = &mut self.cursors[node.source.slot];
        if !cursor.find(&twin.path)? {
            return Err(node
                .source
                .kind
                .database
                .corrupt("a link leads to a logical child that is not stored"));
        }
        twin.retained = cursor.deleted().physical;
        Ok(if cursor.deleted().logical { Found::Hidden } else { Found::Twin })
    }

    pub(super) fn find_destination(&mut self, node: &Node, occurrence: &mut Occurrence) -> Result<()> {
        let (child, Some(destination)) = (&node.source.kind, &node.destination) else { return Ok(()) };
        let cursor = &mut self.cursors[node.source.slot];
        let found = if node.is_virtual() {
            Some(Path::from_slice(child.parent_path(occurrence.path())))
        } else if cursor.path() == occurrence.path() || cursor.find(occurrence.path())? {
            let parent = &destination.kind;
            parent.database.find(&self.view, parent.code, child.parent_key(cursor.segment()))?
        } else {
            None
        };
        occurrence.destination.clear();
        occurrence.destination.extend_from_slice(&found.unwrap_or_default());
        Ok(())
    }

    fn pair(&self, occurrence: &Occurrence) -> Result<Option<Path>> {
        let (child, path) = (&self.structure.nodes[occurrence.node].source.kind, occurrence.path());
        let (Some((_, Pairing::Physical(pair))), Some((bytes, _))) =
            (child.relationship(), child.fetch(&self.view, path)?)
        else {
            return Ok(None);
        };
        let pair = SegmentType::named(&self.databases, pair)?;
        Ok(child.find_pair(&self.view, &pair, (path, &bytes))?.map(|(path, _)| path))
    }
}

/// Moves a cursor to a twin of the chain whose paths start with `chain`, to a dependent of one, or past them all.
#[inline]
fn land(cursor: &mut Cursor, seek: Seek<'_>, chain: &[u8]) -> Result<bool> {
    match seek {
        Seek::First => cursor.seek(chain),
        Seek::From(place) => cursor.seek(place),
        // The next twin is often the next cell.
        Seek::After(place) if cursor.is_valid() && cursor.path() == place => {
            Ok(cursor.next()? && (!cursor.path().starts_with(place) || cursor.seek_past(place)?))
        }
        Seek::After(place) => cursor.seek_past(place),
        Seek::At(place) => cursor.find(place),
        Seek::Last => cursor.seek_last(chain),
        Seek::Through(place) => cursor.seek_last(place),
        Seek::Before(place) => cursor.seek_before(place),
    }
}

/// Brings a cursor that may be on a dependent of `twin` to the twin itself, and reads its delete byte.
#[inline]
fn visible(cursor: &mut Cursor, twin: &mut Occurrence, under_retained: bool) -> Result<Found> {
    if cursor.path().len() != twin.place.len() && !cursor.find(&twin.place)? {
        return Ok(Found::Hidden);
    }
    twin.retained = cursor.deleted().physical;
    Ok(if twin.retained && !under_retained { Found::Hidden } else { Found::Twin })
}

/// The chain of a physical parent has one twin, which no delete byte hides.
fn physical_parent(node: &Node, child: &[u8], seek: Seek<'_>, twin: &mut Occurrence) -> Found {
    let kind = &node.source.kind;
    let path = kind.within(child);
    let wanted = match seek {
        Seek::First | Seek::Last => true,
        Seek::From(place) => place <= path,
        Seek::After(place) => place < path,
        Seek::At(place) => place == path,
        Seek::Through(place) => place >= path,
        Seek::Before(place) => place > path,
    };
    match kind.database.steps(path).last() {
        Some(step) if wanted => twin.set(node.index, path, step.key),
        _ => return Found::Nothing,
    }
    Found::Twin
}
