//! What a checkpoint records: every tree with its data set, and where the log goes on.

use std::time::SystemTime;

use espalier_devices::{Extent, Owner};

use super::root::{decode_extent, encode_extent};
use crate::clock;
use crate::codec::{Decoder, Encode};
use crate::log::{Archive, Event, LogPosition};
use crate::page::{Bitmap, PageRef};
use crate::tree_id::TreeId;

/// An image copy, as the system that it was taken of remembers it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ImageCopy {
    /// The directory that it was written to.
    pub place: String,
    /// The moment that it shows.
    pub time: SystemTime,
    /// The last commit in it.
    pub sequence: u64,
    /// Recovery from it needs the log from here on.
    pub log_position: LogPosition,
    /// False while it is being written, and if that was cut short.
    pub complete: bool,
}

impl ImageCopy {
    fn encode(&self, output: &mut Vec<u8>) {
        output.bytes(self.place.as_bytes());
        output.number(clock::to_us(self.time));
        output.number(self.sequence);
        self.log_position.encode(output);
        output.number(self.complete);
    }

    fn decode(input: &mut Decoder) -> Option<Self> {
        Some(Self {
            place: input.text()?.into(),
            time: clock::from_us(input.number()?),
            sequence: input.number()?,
            log_position: LogPosition::decode(input)?,
            complete: input.number::<u8>()? != 0,
        })
    }
}

/// What an image copy knows of itself.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct Origin {
    pub(crate) system: Owner,
    pub(crate) copy: ImageCopy,
}

/// What each checkpoint passes on to the next.
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Notes {
    /// Oldest first.
    pub(crate) copies: Vec<ImageCopy>,
    /// Set if this system is an image copy.
    pub(crate) origin: Option<Origin>,
    /// Oldest first.
    pub(crate) archives: Vec<Archive>,
}

impl Notes {
    /// The log volume after the last that has been archived.
    pub(crate) fn first_unarchived(&self) -> u32 {
        self.archives.last().map_or(0, |archive| archive.last_volume.saturating_add(1))
    }

    /// Where the log must be kept from, for the newest complete copy and any begun since, unless it is archived.
    pub(crate) fn log_needed_from(&self) -> Option<LogPosition> {
        let copy = self.copies.iter().rfind(|copy| copy.complete).or(self.copies.first())?;
        Some(copy.log_position.max(LogPosition::start_of(self.first_unarchived())))
    }
}

pub(super) struct TreeRecord {
    pub(super) id: TreeId,
    pub(super) name: String,
    pub(super) space: u32,
    pub(super) created_day: u32,
    pub(super) extents: Vec<Extent>,
    pub(super) root: Option<PageRef>,
    pub(super) used: Bitmap,
}

pub(super) struct Manifest {
    pub(super) sequence: u64,
    pub(super) log_position: LogPosition,
    /// A record that belongs at `log_position`. If the log ends there, restart writes it.
    pub(super) owed: Option<Event>,
    pub(super) next_tree: u32,
    pub(super) next_space: u32,
    pub(super) notes: Notes,
    pub(super) trees: Vec<TreeRecord>,
}

impl Manifest {
    pub(super) fn encode(&self) -> Vec<u8> {
        let mut output = Vec::new();
        output.number(self.sequence);
        self.log_position.encode(&mut output);
        output.list(self.owed.as_slice(), |output, event| event.encode(output));
        output.number(self.next_tree);
        output.number(self.next_space);
        output.list(&self.notes.copies, |output, copy| copy.encode(output));
        output.list(self.notes.origin.as_slice(), |output, origin| {
            output.number(origin.system.0);
            origin.copy.encode(output);
        });
        output.list(&self.notes.archives, |output, archive| archive.encode(output));
        output.list(&self.trees, |output, tree| {
            output.number(tree.id.0);
            output.bytes(tree.name.as_bytes());
            output.number(tree.space);
            output.number(tree.created_day);
            output.list(&tree.extents, encode_extent);
            output.list(tree.root.as_slice(), |output, root| output.extend(root.encode()));
            output.bytes(&tree.used.to_bytes());
        });
        output
    }

    pub(super) fn decode(input: &mut Decoder) -> Option<Self> {
        let origin = |input: &mut Decoder| {
            Some(Origin { system: Owner(input.number()?), copy: ImageCopy::decode(input)? })
        };
        let tree = |input: &mut Decoder| {
            Some(TreeRecord {
                id: TreeId(input.number()?),
                name: input.text()?.into(),
                space: input.number()?,
                created_day: input.number()?,
                extents: input.list(decode_extent)?,
                root: input.list(|input| input.0.split_off(..PageRef::BYTES).map(PageRef::decode))?.pop(),
                used: Bitmap::from_bytes(input.bytes()?),
            })
        };
        Some(Self {
            sequence: input.number()?,
            log_position: LogPosition::decode(input)?,
            owed: input.list(Event::decode)?.pop(),
            next_tree: input.number()?,
            next_space: input.number()?,
            notes: Notes {
                copies: input.list(ImageCopy::decode)?,
                origin: input.list(origin)?.pop(),
                archives: input.list(Archive::decode)?,
            },
            trees: input.list(tree)?,
        })
        .filter(Self::is_consistent)
    }

    /// Whether it agrees with itself in all that restart relies on.
    fn is_consistent(&self) -> bool {
        let mut spaces = foldhash::HashSet::default();
        let is_sound = |tree: &TreeRecord| {
            tree.id.0 < self.next_tree
                && tree.space < self.next_space
                && spaces.insert(tree.space)
                && tree.root.is_none_or(|root| root.born <= self.sequence && tree.used.contains(root.block))
        };
        self.sequence < PageRef::BORN_END
            && matches!(self.owed, None | Some(Event::Seal { .. } | Event::Recovered { .. }))
            && self.trees.is_sorted_by(|a, b| a.id < b.id)
            && self.trees.iter().all(is_sound)
    }
}
