//! PCB masks, which a program reads in place. Binary fields are big-endian, and text is Latin-1.
//!
//! | PCB | offset:length |
//! |---|---|
//! | Database | 0:8 DBD, 8:2 level, 10:2 status, 12:4 options, 20:8 segment, 28:4 key length, 32:4 segment types, 36 key |
//! | GSAM | As a database PCB. The key is an RSA, and the length of a RECFM=U record |
//! | I/O | 0:8 terminal, 10:2 status, 12:12 date, time and number, 24:8 MOD, 32:8 user, 40:8 group, 48:12 time stamp, 60:1 kind of user |
//! | Alternate | 0:8 destination, 10:2 status |

use std::cell::Cell;

use espalier_definitions::Name;
use espalier_engine::Status;

use super::area::Area;
use super::stamp::Stamp;
use crate::protocol::{Answer, DatabaseView, Input, PcbKind, PsbView};

const LEVEL: usize = 8;
const STATUS: usize = LEVEL + 2;
const OPTIONS: usize = STATUS + 2;
const SEGMENT: usize = OPTIONS + 8;
const KEY_LENGTH: usize = SEGMENT + 8;
const SEGMENT_TYPES: usize = KEY_LENGTH + 4;
const KEY: usize = SEGMENT_TYPES + 4;

const DATE: usize = STATUS + 2;
const TIME: usize = DATE + 4;
const NUMBER: usize = TIME + 4;
const MOD_NAME: usize = NUMBER + 4;
pub(super) const USER: usize = MOD_NAME + 8;
const GROUP: usize = USER + 8;
const TIME_STAMP: usize = GROUP + 8;
pub(super) const USER_KIND: usize = TIME_STAMP + 12;

/// Programs often declare a key feedback area longer than KEYLEN, so each mask has this much room after it.
const SPARE_BYTES: usize = 1024;

const BLANKS: &[u8; 8] = b"        ";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Slot {
    Io,
    /// A PCB statement, by its place in the PSB.
    Coded(usize),
}

impl Slot {
    /// The PCB that an AIB names.
    pub(super) fn named(view: &PsbView, name: Option<Name>) -> Option<Slot> {
        let coded = view.pcbs.iter().position(|pcb| pcb.name.is_some() && pcb.name == name);
        if name? == "IOPCB" { Some(Slot::Io) } else { coded.map(Slot::Coded) }
    }

    pub(super) fn place(self) -> Option<usize> {
        match self {
            Slot::Io => None,
            Slot::Coded(place) => Some(place),
        }
    }
}

pub(super) struct Masks {
    storage: Box<[Cell<u8>]>,
    /// Where each mask starts, the I/O PCB's first, and where the last ends.
    starts: Vec<usize>,
    list: Vec<Slot>,
    addresses: Vec<usize>,
    /// 8, or 12 after INIT RSA12.
    pub rsa_bytes: usize,
}

impl Masks {
    pub(super) fn new(view: &PsbView, is_online: bool) -> Masks {
        let mut starts = vec![0, SPARE_BYTES];
        for pcb in &view.pcbs {
            let size = KEY + pcb.database().map_or(0, |pcb| pcb.key_length) + SPARE_BYTES;
            starts.push(starts[starts.len() - 1] + size.next_multiple_of(8));
        }
        let listed =
            view.pcbs.iter().enumerate().filter(|(_, pcb)| pcb.listed).map(|(place, _)| Slot::Coded(place));
        let list = (is_online || view.compatibility).then_some(Slot::Io).into_iter().chain(listed).collect();
        let storage = vec![Cell::new(0); starts[starts.len() - 1]].into();
        let mut masks =
            Masks { storage, starts, list, addresses: Vec::new(), rsa_bytes: crate::gsam::RSA_BYTES };
        masks.addresses = masks.list.iter().map(|slot| masks.area(*slot).address()).chain([0]).collect();
        masks.initialise(view, is_online);
        masks
    }

    fn initialise(&self, view: &PsbView, is_online: bool) {
        let user = if is_online { view.name.padded() } else { BLANKS };
        let io = [(0, BLANKS), (MOD_NAME, BLANKS), (USER, user), (GROUP, BLANKS)];
        io.into_iter().for_each(|(offset, bytes)| self.put(Slot::Io, offset, bytes));
        self.put(Slot::Io, USER_KIND, if is_online { b"P" } else { b" " });
        self.set_status(Slot::Io, Status::Ok);
        for (place, pcb) in view.pcbs.iter().enumerate() {
            let put = |offset, bytes: &[u8]| self.put(Slot::Coded(place), offset, bytes);
            put(STATUS, b"  ");
            match &pcb.kind {
                PcbKind::Alternate { destination } => {
                    put(0, &destination.map_or(*BLANKS, |name| *name.padded()))
                }
                PcbKind::Database(database) => {
                    put(0, &[&database.dbd.padded()[..], b"00  ", &database.options].concat());
                    put(SEGMENT_TYPES, &fullword(database.segments.len()));
                    put(KEY, &vec![b' '; database.key_length]);
                }
                PcbKind::Gsam(gsam) => {
                    put(0, &[&gsam.dbd.padded()[..], b"00  ", &gsam.options].concat());
                    put(SEGMENT, BLANKS);
                    put(KEY_LENGTH, &fullword(self.rsa_bytes + 4));
                }
            }
        }
    }

    /// Shows where a message comes from. Without a user, the terminal's name stands for one.
    pub(super) fn set_input(&self, input: &Input) {
        let (stamp, terminal) = (Stamp::local(input.entered_micros), input.terminal.padded());
        let user = input.user.as_ref().map(|user| {
            let mut letters =
                user.chars().map(|letter| u8::try_from(letter.to_ascii_uppercase()).unwrap_or(b'?'));
            BLANKS.map(|blank| letters.next().unwrap_or(blank))
        });
        let fields: [(usize, &[u8]); 8] = [
            (0, terminal),
            (DATE, &stamp.date),
            (TIME, &stamp.time),
            (NUMBER, &input.number.to_be_bytes()),
            (MOD_NAME, &input.format.map_or(*BLANKS, |name| *name.padded())),
            (USER, user.as_ref().unwrap_or(terminal)),
            (TIME_STAMP, &stamp.universal),
            (USER_KIND, if user.is_some() { b"U" } else { b"L" }),
        ];
        fields.into_iter().for_each(|(offset, bytes)| self.put(Slot::Io, offset, bytes));
    }

    pub(super) fn set_destination(&self, slot: Slot, name: &[u8; 8]) {
        self.put(slot, 0, name);
    }

    /// A unit of work's end leaves each modifiable PCB without a destination.
    pub(super) fn clear_destinations(&self, view: &PsbView) {
        for (place, pcb) in view.pcbs.iter().enumerate() {
            if matches!(pcb.kind, PcbKind::Alternate { destination: None }) {
                self.set_destination(Slot::Coded(place), BLANKS);
            }
        }
    }

    /// As at scheduling and after DBQUERY: the status, and the organisation in place of a segment's name.
    pub(super) fn set_availability(&self, pcb: usize, view: &DatabaseView, status: Status) {
        self.set_status(Slot::Coded(pcb), status);
        self.put(Slot::Coded(pcb), SEGMENT, format!("{:8.8}", view.organisation).as_bytes());
    }

    /// The PCB list: the I/O PCB if the program gets it, and then those that are not LIST=NO.
    pub(super) fn list(&self) -> &[Slot] {
        &self.list
    }

    pub(super) fn addresses(&self) -> &[usize] {
        &self.addresses
    }

    /// The list in words.
    pub(super) fn describe(&self, view: &PsbView) -> String {
        let name = |slot: &Slot| match slot.place().map(|place| &view.pcbs[place]) {
            Some(pcb) => {
                pcb.name.or(pcb.dbd()).map_or("an alternate PCB".to_owned(), |name| name.to_string())
            }
            None => "the I/O PCB".to_owned(),
        };
        let names: Vec<String> = self.list.iter().take(12).map(name).collect();
        let more = if self.list.len() > names.len() { ", …" } else { "" };
        if names.is_empty() { "no PCB".to_owned() } else { names.join(", ") + more }
    }

    pub(super) fn area(&self, slot: Slot) -> Area<'_> {
        let at = slot.place().map_or(0, |place| place + 1);
        Area::of(&self.storage[self.starts[at]..self.starts[at + 1]])
    }

    /// The PCB whose mask starts where `area` does.
    pub(super) fn find(&self, area: &Area) -> Option<Slot> {
        let offset = area.address().checked_sub(self.storage.as_ptr().addr())?;
        let at = self.starts[..self.starts.len() - 1].binary_search(&offset).ok()?;
        Some(at.checked_sub(1).map_or(Slot::Io, Slot::Coded))
    }

    fn put(&self, slot: Slot, offset: usize, bytes: &[u8]) {
        self.area(slot).write(offset, bytes);
    }

    pub(super) fn set_status(&self, slot: Slot, status: Status) {
        self.put(slot, STATUS, &status.code());
    }

    /// Shows a database call's feedback. Bytes past the key's length keep what they had.
    pub(super) fn set_feedback(&self, pcb: usize, view: &DatabaseView, answer: &Answer) {
        let mask = self.area(Slot::Coded(pcb));
        mask.write(LEVEL, &level_digits(answer.level));
        mask.write(SEGMENT, segment_name(view, answer));
        mask.write(KEY_LENGTH, &fullword(answer.key.len()));
        mask.write(KEY, &answer.key);
    }

    /// Shows a GSAM record's RSA, and its length if that is undefined.
    pub(super) fn set_record(&self, pcb: usize, rsa: &[u8], undefined_length: Option<usize>) {
        self.put(Slot::Coded(pcb), KEY_LENGTH, &fullword(self.rsa_bytes + 4));
        self.put(Slot::Coded(pcb), KEY, rsa);
        if let Some(length) = undefined_length {
            self.put(Slot::Coded(pcb), KEY + self.rsa_bytes, &fullword(length));
        }
    }

    /// The length that the program has given for a RECFM=U record.
    pub(super) fn undefined_length(&self, pcb: usize) -> usize {
        self.area(Slot::Coded(pcb)).fullword(KEY + self.rsa_bytes).unwrap_or_default()
    }
}

pub(super) fn level_digits(level: u8) -> [u8; 2] {
    [b'0' + level / 10, b'0' + level % 10]
}

pub(super) fn segment_name<'a>(view: &'a DatabaseView, answer: &Answer) -> &'a [u8; 8] {
    answer.segment.map_or(BLANKS, |segment| view.segments[usize::from(segment)].name.padded())
}

pub(super) fn fullword(value: usize) -> [u8; 4] {
    u32::try_from(value).unwrap_or(u32::MAX).to_be_bytes()
}
