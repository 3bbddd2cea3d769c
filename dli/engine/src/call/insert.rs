//! ISRT.

use espalier_definitions::dbd::{Placement, Rule};

use super::context::{Call, State};
use super::locks::Reason;
use super::point::Stand;
use super::request::Criterion;
use super::rules::{self, Inserted, Insertion};
use super::search::{Ending, Mode};
use super::work::Halt;
use crate::database::{Path, Place};
use crate::error::Result;
use crate::navigator::{Occurrence, Seek};
use crate::ssa::CommandCodes;
use crate::status::Status;
use crate::structure::{Node, Parts, Side, Step};

/// Where a new twin goes among those that have its key, or no key.
pub(super) enum Among {
    First,
    Last,
    /// Before the twin with this path.
    Before(Path),
}

impl Call<'_> {
    pub(super) fn insert(&mut self, area: &[u8]) -> Result<Status, Halt> {
        self.read_new_segments(area)?;
        self.pcb.held.clear();
        if self.structure.options.load() {
            return self.atomically(Call::load);
        }
        if self.request.codes.has(CommandCodes::RESTART) {
            self.pcb.standing.cancel();
        }
        let status = self.atomically(Call::insert_path);
        self.leave_records();
        status
    }

    fn read_new_segments(&mut self, mut area: &[u8]) -> Result<(), Status> {
        let (criteria, parts) = (self.request.criteria(), &mut self.pcb.scratch.parts);
        parts.resize_with(parts.len().max(criteria.len()), Parts::default);
        for criterion in &criteria[self.request.parent_depth()..] {
            let node = &self.structure.nodes[criterion.node];
            let destination = node.destination.as_ref().map(|part| part.kind.definition().rules.insert);
            let with_destination = destination.is_some_and(|rule| rule != Rule::Physical);
            area = &area[node.accept_new(area, with_destination, &mut parts[node.depth])?..];
            // Segments of a path lie where a Get would put them, whether or not the rule needs each part.
            if let Some(unread) = node.destination.as_ref().filter(|part| part.shown && !with_destination) {
                area = area.get(node.bytes_taken_by(unread, area)..).unwrap_or_default();
            }
        }
        Ok(())
    }

    fn insert_path(&mut self) -> Result<Status, Halt> {
        let parents = self.request.parent_depth();
        let hold = Reason::Hold(self.pcb.index);
        let lock = |call: &mut Self| {
            parents.checked_sub(1).map_or(Ok(false), |lowest| call.lock_level(lowest, hold))
        };
        let ending = self.find_locked(|call| call.search(Mode::Parents, parents), lock)?;
        if ending != Ending::Found {
            self.report();
            return Ok(if ending == Ending::PositionLost { Status::PositionLost } else { Status::NotFound });
        }
        self.pcb.standing.limit_parentage(parents);
        for criterion in &self.request.criteria()[parents..] {
            let node = self.node(criterion.node);
            let among = self.choose_place(node, criterion)?;
            self.pcb.standing.forget_below(self.structure, node.index);
            if let Some(duplicate) = self.insert_level(node, &among)? {
                let standing = &mut self.pcb.standing;
                standing.point.set_mark(node.depth, node.index, Stand::Before, &duplicate.place);
                standing.established = node.depth;
                self.report_duplicate(node, &duplicate.key);
                return Ok(Status::Duplicate);
            }
        }
        self.pcb.standing.settle(self.structure, self.request.criteria().len());
        self.move_subset_pointers()?;
        self.report();
        Ok(Status::Ok)
    }

    /// L forces LAST, and F and R override HERE. A sequential dependent always goes first.
    fn choose_place(&self, node: &Node, criterion: &Criterion) -> Result<Among> {
        let (kind, point) = (&node.source.kind, &self.pcb.standing.point);
        if node.key.unique || kind.definition().sequential {
            return Ok(Among::First);
        } else if criterion.has(CommandCodes::LAST) {
            return Ok(Among::Last);
        } else if let (Some(number), Some(parent)) = (criterion.codes.subset(), point.parent(node.depth)) {
            let first =
                kind.database.subset_pointer(self.work.unit.view(), parent.path(), kind.code, number)?;
            return Ok(first.map_or(Among::Last, Among::Before));
        }
        let rule = match node.is_virtual() {
            true => rules::logical_placement(&self.work.databases, kind)?,
            false => kind.definition().placement,
        };
        Ok(match (rule, point.stand(node.depth, node.index)) {
            (Placement::Last, _) => Among::Last,
            (Placement::First, _) => Among::First,
            _ if criterion.has(CommandCodes::FIRST) => Among::First,
            (_, (Stand::On, _)) => Among::Before(Path::from_slice(point.levels()[node.depth].path())),
            (_, (Stand::Before | Stand::After, place)) if node.place_is_path() => {
                Among::Before(Path::from_slice(place))
            }
            _ => Among::First,
        })
    }

    /// Inserts the segment for one level under the position's parent, and moves onto it. Or gives the twin that
    /// it duplicates, without moving.
    pub(super) fn insert_level(&mut self, node: &Node, among: &Among) -> Result<Option<Duplicate>, Halt> {
        let State { navigator, standing, scratch, .. } = &mut *self.pcb;
        let (parent, parts) = (standing.point.parent(node.depth), &scratch.parts[node.depth]);
        let owner = match (node.step, parent) {
            (Step::Child(side) | Step::LogicalChild(side), Some(parent)) => navigator.side(parent, side)?,
            _ => Path::new(),
        };
        let key = rules::key_of(self.work, &node.source.face, &parts.source)?;
        let place = match among {
            Among::First => Place::First,
            Among::Last => Place::Last,
            Among::Before(twin) => Place::Before(twin),
        };
        let keeps_dependents = node.step == Step::Child(Side::Pair)
            || node.step == Step::Child(Side::Source) && parent.is_some_and(Occurrence::is_retained);
        let new = Insertion { node, owner: &owner, key: &key, parts, place, keeps_dependents };
        let path = match rules::insert(self.work, &new)? {
            Inserted::At(path) => path,
            Inserted::Duplicate(twin) => {
                let twin = twin.filter(|twin| navigator.restore(node, twin, &[], &mut scratch.candidate));
                return Ok(Some(match twin {
                    Some(place) => Duplicate { place, key: Path::from_slice(scratch.candidate.key()) },
                    None => Duplicate { place: navigator.key_place(node, parent, &key)?, key },
                }));
            }
        };
        if node.is_physical && node.destination.is_none() {
            navigator.restore(node, &path, &[], &mut scratch.candidate);
        } else {
            self.find_inserted(node, &path, &key)?;
        }
        std::mem::swap(self.pcb.standing.point.enter(node.depth), &mut self.pcb.scratch.candidate);
        Ok(None)
    }

    /// Makes the candidate the new occurrence at `path`, whose place and destination only the navigator knows.
    fn find_inserted(&mut self, node: &Node, path: &[u8], key: &[u8]) -> Result<()> {
        self.follow()?;
        let State { navigator, standing, scratch, .. } = &mut *self.pcb;
        let parent = standing.point.parent(node.depth);
        let keyed = navigator.key_place(node, parent, key)?;
        let current = standing.point.stand(node.depth, node.index).1;
        let seeks = match node.place_is_path() {
            true => &[Seek::At(path)][..],
            false => &[Seek::Through(&keyed), Seek::From(&keyed), Seek::Before(current)],
        };
        for seek in seeks {
            if navigator.twin(node, parent, *seek, &mut scratch.candidate)?
                && scratch.candidate.path() == path
            {
                return Ok(());
            }
        }
        Err(node
            .source
            .kind
            .database
            .corrupt(format!("a new {} cannot be reached from its parent", node.name)))
    }

    /// Names a duplicate under the position's first levels in the feedback.
    pub(super) fn report_duplicate(&mut self, node: &Node, key: &[u8]) {
        let State { standing, feedback, .. } = &mut *self.pcb;
        feedback.describe(self.structure, &standing.point.levels()[..node.depth]);
        feedback.extend(self.structure, node.index, key);
        standing.reported = Some(node.index);
    }
}

/// The twin that stands in the way of a new one.
pub(super) struct Duplicate {
    pub(super) place: Path,
    pub(super) key: Path,
}
