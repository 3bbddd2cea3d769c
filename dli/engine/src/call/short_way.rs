//! The short ways for the commonest Get calls: a GU by keys, and a GN or GNP whose answer is stored next.
//!
//! Each leaves the PCB just as a search would. If it cannot, it moves nothing but a cursor and answers `None`, and the
//! search gives the status or the error.

use super::context::State;
use super::function::Function;
use super::request::{self, Criterion, Request, Way};
use super::sequence;
use super::work::Work;
use crate::database::Path;
use crate::navigator::Seek;
use crate::status::Status;
use crate::structure::{Image, Structure};

impl State {
    /// Answers a compiled call, if there is a short way for it.
    #[inline]
    pub(super) fn take_short_way(
        &mut self,
        (structure, request): (&Structure, &Request),
        work: &mut Work,
        function: Function,
    ) -> Option<Status> {
        match (request.way, request.criteria()) {
            (Way::Adjacent, [.., named]) => self.get_adjacent(structure, work, function, Some(named.node)),
            (Way::Keys, criteria) => self.get_by_keys(structure, work, criteria),
            (Way::Index, [root]) => self.get_by_index(structure, work, root),
            _ => None,
        }
    }

    /// A GN or GNP without SSAs, or with SSAs that only name the node of its target.
    #[inline(always)]
    pub(super) fn get_adjacent(
        &mut self,
        structure: &Structure,
        work: &mut Work,
        function: Function,
        named: Option<usize>,
    ) -> Option<Status> {
        let State { navigator, standing, feedback, .. } = self;
        let before = standing.established;
        let floor = match function {
            Function::Gn => 0,
            Function::Gnp if (1..=before).contains(&standing.parentage) => standing.parentage,
            _ => return None,
        };
        if !std::mem::take(&mut standing.in_step) {
            return None;
        }
        work.unit.refresh();
        let (path, segment) = navigator.adjacent(work.unit.view())?;
        let (node, key) = structure.stored_node(path)?;
        // A parent is stored before its dependents, so the ancestors of this segment are those of the last.
        if node.depth > before || named.is_some_and(|named| named != node.index || node.depth < floor) {
            return None;
        }
        if named.is_none() && structure.multiple_positioning {
            standing.start_sweep(floor);
        }
        if node.depth < floor {
            return Some(self.end_parent(structure, work, floor));
        }
        let status = match standing.reported {
            _ if named.is_some() => Status::Ok,
            _ if node.depth + 1 < before => Status::MovedUp,
            Some(last) if node.depth + 1 == before && last != node.index => Status::OtherType,
            _ => Status::Ok,
        };
        feedback.turn_to(node, &path[key.clone()]);
        feedback.deliver_only(node, segment);
        standing.point.enter(node.depth).set(node.index, path, key);
        standing.arrive(node, if floor == 0 { node.depth + 1 } else { floor }, true);
        Some(self.answer(structure, work, status))
    }

    fn end_parent(&mut self, structure: &Structure, work: &mut Work, floor: usize) -> Status {
        sequence::pass_dependents(structure, &mut self.standing.point, floor);
        self.standing.established = floor;
        self.feedback.clear_area();
        self.report(structure);
        self.answer(structure, work, Status::NotFound)
    }

    fn get_by_keys(
        &mut self,
        structure: &Structure,
        work: &mut Work,
        criteria: &[Criterion],
    ) -> Option<Status> {
        let State { navigator, standing, feedback, .. } = self;
        let (target, mut buffer) = (&structure.nodes[criteria.last()?.node], Path::new());
        standing.in_step = false;
        let path = request::keyed_path(structure, criteria, &mut buffer).ok()?;
        let segment = navigator.find_stored(target, path).ok()??;
        standing.cancel();
        let (database, mut start) = (&target.source.kind.database, 0);
        for node in criteria.iter().map(|criterion| &structure.nodes[criterion.node]) {
            let step = database.step(path, start).expect("the path was made of these levels");
            feedback.turn_to(node, &path[step.key.clone()]);
            standing.point.enter(node.depth).set(node.index, &path[..step.end], step.key);
            start = step.end;
        }
        feedback.deliver(target, Image::single(segment));
        standing.arrive(target, criteria.len(), structure.can_step);
        Some(self.answer(structure, work, Status::Ok))
    }

    fn get_by_index(
        &mut self,
        structure: &Structure,
        work: &mut Work,
        criterion: &Criterion,
    ) -> Option<Status> {
        let State { navigator, standing, feedback, scratch, .. } = self;
        let (root, found) = (&structure.nodes[0], &mut scratch.candidate);
        let key = criterion.predicate.only_key(root.key.bytes)?;
        let place = navigator.key_place(root, None, key).ok()?;
        if !navigator.twin(root, None, Seek::From(&place), found).ok()? || found.key() != key {
            return None;
        }
        feedback.deliver(root, navigator.read(root, found).ok()??);
        feedback.turn_to(root, key);
        standing.cancel();
        std::mem::swap(standing.point.enter(0), found);
        standing.arrive(root, 1, false);
        Some(self.answer(structure, work, Status::Ok))
    }

    #[inline(always)]
    fn answer(&mut self, structure: &Structure, work: &mut Work, status: Status) -> Status {
        self.held.clear();
        self.leave_records(structure, work);
        self.feedback.status = status;
        status
    }
}
