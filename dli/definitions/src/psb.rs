//! A program's view of databases and terminals, as its PSB describes it.

mod options;

pub use options::ProcOpt;

use crate::dbd::Dbd;
use crate::name::{Name, SegmentCode};
use crate::text::Span;

/// The most PCBs in a PSB.
pub(crate) const MAX_PCBS: usize = 2_500;

/// A checked program specification block.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Psb {
    pub name: Name,
    pub language: Language,
    /// `CMPAT=YES`: a batch program gets the I/O PCB too.
    pub compatibility: bool,
    /// `MAXQ=`: how many Q command codes one unit of work may use.
    pub max_q: usize,
    /// Alternate PCBs, then database PCBs, then GSAM PCBs. The I/O PCB is not among them.
    pub pcbs: Vec<Pcb>,
    pub span: Span,
}

/// The `LANG=` of a PSB.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Language {
    Any,
    Assembler,
    Cobol,
    Java,
    Pascal,
    Pli,
}

/// A PCB statement.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pcb {
    /// `PCBNAME=` or the label.
    pub name: Option<Name>,
    pub external_name: Option<String>,
    /// False for `LIST=NO`.
    pub listed: bool,
    pub kind: PcbKind,
    pub span: Span,
}

/// The `TYPE=` of a PCB, with what belongs to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PcbKind {
    Alternate(AlternatePcb),
    Database(DatabasePcb),
    Gsam(GsamPcb),
}

/// A PCB that sends messages elsewhere than to their origin.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct AlternatePcb {
    /// A logical terminal or a transaction. `None` for `MODIFY=YES`.
    pub destination: Option<Name>,
    /// `ALTRESP=YES`.
    pub response: bool,
    /// `SAMETRM=YES`.
    pub same_terminal: bool,
    pub express: bool,
}

/// A PCB on a sequential file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct GsamPcb {
    pub dbd: Name,
    /// Either `get` or `load`.
    pub options: ProcOpt,
}

/// A PCB on a database.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DatabasePcb {
    pub dbd: Name,
    pub options: ProcOpt,
    /// `KEYLEN=`, which is at least the longest concatenated key.
    pub key_length: usize,
    /// `POS=M`.
    pub multiple_positioning: bool,
    /// `PROCSEQ=`: the index database that orders the roots. The first segment is then its target.
    pub processing_sequence: Option<Name>,
    /// `VIEW=MSDB`: on a DEDB, the program does not see its own changes until they are committed.
    pub msdb_view: bool,
    /// In hierarchic order, which for an HD database may order siblings otherwise than the DBD does.
    pub segments: Vec<SensitiveSegment>,
}

/// A SENSEG statement.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SensitiveSegment {
    pub name: Name,
    /// Its code in the PCB's DBD.
    pub code: SegmentCode,
    /// The place of its parent in [`DatabasePcb::segments`]. Under PROCSEQ that can be its physical child.
    pub parent: Option<usize>,
    /// Its level in this PCB, from 1.
    pub level: u8,
    /// Its own PROCOPT, or else the PCB's. P, O, N, T, S and L always come from the PCB.
    pub options: ProcOpt,
    /// Empty without field sensitivity.
    pub fields: Vec<SensitiveField>,
    /// `INDICES=`: index databases whose XDFLDs an SSA on this segment may name.
    pub indices: Vec<Name>,
    /// `SSPTR=`: each subset pointer that the program may use, and whether it may update it.
    pub subset_pointers: Vec<(u8, bool)>,
    pub span: Span,
}

/// A SENFLD statement.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SensitiveField {
    /// The field's place in the segment's fields.
    pub field: usize,
    /// Where the program sees it in the I/O area, from 0.
    pub offset: usize,
    /// False for `REPL=NO`.
    pub replace: bool,
}

impl Psb {
    /// What `APPLCTN GPSB=` stands for: the I/O PCB and one modifiable alternate PCB.
    pub(crate) fn generated(name: Name, span: Span) -> Psb {
        let kind = PcbKind::Alternate(AlternatePcb {
            destination: None,
            response: false,
            same_terminal: false,
            express: false,
        });
        let pcb = Pcb {
            name: Some(Name::constant("TPPCB1")),
            external_name: None,
            listed: true,
            kind,
            span: span.clone(),
        };
        Psb { name, language: Language::Any, compatibility: true, max_q: 0, pcbs: vec![pcb], span }
    }

    /// The database PCBs, each with its place in [`Psb::pcbs`].
    pub fn database_pcbs(&self) -> impl Iterator<Item = (usize, &Pcb, &DatabasePcb)> {
        self.pcbs.iter().enumerate().filter_map(|(index, pcb)| Some((index, pcb, pcb.database()?)))
    }
}

impl Pcb {
    /// What a database PCB says.
    pub fn database(&self) -> Option<&DatabasePcb> {
        match &self.kind {
            PcbKind::Database(database) => Some(database),
            PcbKind::Alternate(_) | PcbKind::Gsam(_) => None,
        }
    }

    /// A PCB that is named after `dbd` and sensitive to all of it, with `options`.
    pub fn covering(dbd: &Dbd, options: ProcOpt) -> Pcb {
        let segments = dbd.segments.iter().map(|segment| SensitiveSegment {
            name: segment.name,
            code: segment.code,
            parent: segment.parent.map(SegmentCode::index),
            level: segment.level,
            options,
            fields: Vec::new(),
            indices: segment.indexes.iter().map(|index| index.dbd).collect(),
            subset_pointers: (1..=segment.subset_pointers).map(|pointer| (pointer, true)).collect(),
            span: segment.span.clone(),
        });
        let key_lengths = dbd.segments.iter().map(|segment| dbd.concatenated_key_bytes(segment.code));
        let database = DatabasePcb {
            dbd: dbd.name,
            options,
            key_length: key_lengths.max().unwrap_or_default(),
            multiple_positioning: false,
            processing_sequence: None,
            msdb_view: false,
            segments: segments.collect(),
        };
        let kind = PcbKind::Database(database);
        Pcb { name: Some(dbd.name), external_name: None, listed: true, kind, span: dbd.span.clone() }
    }
}
