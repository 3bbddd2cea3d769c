//! What a call leaves in its PCB and its I/O area.

use espalier_definitions::Name;

use crate::navigator::Occurrence;
use crate::short_bytes::set_tail;
use crate::status::Status;
use crate::structure::{Image, Node, Structure};

/// The answer to the last call on a PCB.
#[derive(Clone, Debug, Default)]
pub struct Feedback {
    pub(super) status: Status,
    pub(super) level: u8,
    pub(super) segment: Option<(usize, Name)>,
    pub(super) key: Vec<u8>,
    pub(super) data: Vec<u8>,
    pub(super) returned: Vec<Returned>,
}

/// One segment in an I/O area.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Returned {
    /// Its place among the PCB's sensitive segments.
    pub segment: usize,
    /// How many bytes of the area it takes.
    pub length: usize,
}

impl Feedback {
    /// The feedback of a PCB that no call has used.
    pub(crate) const fn unused(status: Status) -> Feedback {
        Feedback { status, level: 0, segment: None, key: Vec::new(), data: Vec::new(), returned: Vec::new() }
    }

    /// The status code.
    #[inline]
    pub fn status(&self) -> Status {
        self.status
    }

    /// The level of the lowest segment that satisfied the call, or 0. After AK or AM, that of the faulty SSA.
    #[inline]
    pub fn level(&self) -> u8 {
        self.level
    }

    /// The name of that segment.
    #[inline]
    pub fn segment_name(&self) -> Option<Name> {
        self.segment.map(|(_, name)| name)
    }

    /// The place of that segment among the PCB's sensitive segments.
    #[inline]
    pub fn segment(&self) -> Option<usize> {
        self.segment.map(|(segment, _)| segment)
    }

    /// The concatenated key of that segment.
    #[inline]
    pub fn key(&self) -> &[u8] {
        &self.key
    }

    /// What the call put in the I/O area; empty if nothing.
    #[inline]
    pub fn data(&self) -> &[u8] {
        &self.data
    }

    /// The segments in [`Feedback::data`], from the highest level down.
    #[inline]
    pub fn returned(&self) -> &[Returned] {
        &self.returned
    }

    /// Names the last of `levels`, which lead down from a root.
    #[inline]
    pub(super) fn describe(&mut self, structure: &Structure, levels: &[Occurrence]) {
        self.level = levels.len() as u8;
        self.segment = levels.last().map(|lowest| (lowest.node, structure.nodes[lowest.node].name));
        self.key.clear();
        levels.iter().for_each(|level| self.key.extend_from_slice(level.key()));
    }

    /// Names a segment of `node` with this key, whose ancestors are among the levels that it names now.
    #[inline(always)]
    pub(super) fn turn_to(&mut self, node: &Node, key: &[u8]) {
        (self.level, self.segment) = (node.depth as u8 + 1, Some((node.index, node.name)));
        set_tail(&mut self.key, node.key_offset, key);
    }

    /// Adds a segment to the I/O area.
    #[inline(always)]
    pub(super) fn deliver(&mut self, node: &Node, image: Image<'_>) {
        let start = self.data.len();
        node.present(image, &mut self.data);
        self.returned.push(Returned { segment: node.index, length: self.data.len() - start });
    }

    /// Makes a stored segment all that the I/O area has.
    #[inline(always)]
    pub(super) fn deliver_only(&mut self, node: &Node, segment: &[u8]) {
        match self.returned.as_mut_slice() {
            [only]
                if only.segment == node.index
                    && only.length == segment.len()
                    && !node.is_field_sensitive() =>
            {
                self.data.copy_from_slice(segment);
            }
            _ => {
                self.clear_area();
                self.deliver(node, Image::single(segment));
            }
        }
    }

    /// Goes one level down, to a segment of `node` with this key.
    pub(super) fn extend(&mut self, structure: &Structure, node: usize, key: &[u8]) {
        self.level += 1;
        self.segment = Some((node, structure.nodes[node].name));
        self.key.extend_from_slice(key);
    }

    /// Copies all but the I/O area.
    pub(super) fn copy_mask(&mut self, other: &Feedback) {
        (self.status, self.level, self.segment) = (other.status, other.level, other.segment);
        self.key.clone_from(&other.key);
    }

    #[inline]
    pub(super) fn clear_area(&mut self) {
        self.data.clear();
        self.returned.clear();
    }
}
