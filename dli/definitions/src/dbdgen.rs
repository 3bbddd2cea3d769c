//! DBD source to a draft: everything that one DBD can check alone. `acbgen` then joins the drafts.

mod data_set;
mod field;
mod header;
mod index;
mod map;
mod marshal;
mod rules;
mod segment;

use std::sync::Arc;

use crate::assembler::{Statement, Statements};
use crate::code_page::Encoding;
use crate::dbd::{Dbd, Placement, SegmentRef};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::name::Name;
use crate::text::{Span, Text};

const OPERATIONS: &[&str] = &[
    "DBD", "DATASET", "DMAN", "AREA", "SEGM", "FIELD", "FLDK", "FLD", "DFSMARSH", "DFSMAP", "DFSCASE",
    "LCHILD", "XDFLD", "DBDGEN", "FINISH",
];

pub(crate) fn is_operation(word: &str) -> bool {
    OPERATIONS.contains(&word)
}

/// A DBD whose references to other DBDs are not yet followed.
#[derive(Clone)]
pub(crate) struct Draft {
    pub(crate) dbd: Dbd,
    /// One for each segment.
    pub(crate) links: Vec<Links>,
}

/// What a segment's statements say of other segments.
#[derive(Clone, Default)]
pub(crate) struct Links {
    pub(crate) logical_parent: Option<Link>,
    /// `SOURCE=`, each with whether it says DATA.
    pub(crate) sources: Vec<(Link, bool)>,
    pub(crate) lchildren: Vec<Lchild>,
    /// /SX and /CK fields.
    system_fields: Vec<field::SystemField>,
}

/// A reference to a segment, and where it was written.
#[derive(Clone)]
pub(crate) struct Link {
    pub(crate) to: SegmentRef,
    pub(crate) span: Span,
}

/// An LCHILD statement.
#[derive(Clone)]
pub(crate) struct Lchild {
    pub(crate) link: Link,
    pub(crate) role: LchildRole,
    pub(crate) symbolic: bool,
    pub(crate) pair: Option<Name>,
    pub(crate) placement: Placement,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum LchildRole {
    LogicalChild,
    /// It names an index, and no XDFLD follows.
    PrimaryIndex,
    SecondaryIndex,
    /// In an index database: it names the target.
    Target {
        field: Name,
    },
}

/// What decides a database's encoding besides its own `ENCODING=`.
#[derive(Clone, Copy, Default)]
pub(crate) struct EncodingChoice {
    /// The user's, which overrides the DBD's.
    pub(crate) imposed: Option<Encoding>,
    /// That of the first unload or of a related database, which the DBD's overrides.
    pub(crate) inferred: Option<Encoding>,
}

/// A DBD under way.
struct Generation {
    draft: Draft,
    protected: bool,
    data_sets: data_set::DataSets,
    indexes: Vec<index::PendingIndex>,
    field_count: usize,
    /// It has too many fields, so the rest is not read.
    overfull: bool,
    /// The last SEGM was refused, so the statements under it are passed over.
    lost: bool,
    /// The statement before this one defined a field.
    after_field: bool,
}

/// Compiles one member. A shared index gives several drafts; a member with errors gives none.
pub(crate) fn compile(
    text: &Arc<Text>,
    encoding: EncodingChoice,
    diagnostics: &mut Diagnostics,
) -> Vec<Draft> {
    let errors = diagnostics.error_count();
    let mut statements = Statements::new(text, is_operation);
    let Some(mut generation) = statements.next().and_then(|dbd| header::dbd(&dbd, encoding, diagnostics))
    else {
        return Vec::new();
    };
    let mut ended = false;
    for statement in statements {
        if generation.overfull || diagnostics.is_swamped() {
            return Vec::new();
        }
        match statement.operation.as_str() {
            "FINISH" | "END" => {}
            "DBDGEN" => ended = true,
            operation if ended => {
                diagnostics
                    .push(Diagnostic::error(format!("{operation} comes after DBDGEN")).at(&statement.span));
            }
            _ => generation.add(&statement, diagnostics),
        }
    }
    if !ended {
        let dbd = &generation.draft.dbd;
        let error = Diagnostic::error(format!("DBD {} has no DBDGEN statement", dbd.name)).at(&dbd.span);
        diagnostics.push(error.help("the file may be cut off; a DBD ends with DBDGEN, FINISH and END"));
    }
    index::resolve(&mut generation, diagnostics);
    if diagnostics.error_count() == errors {
        rules::check(&generation.draft, diagnostics);
    }
    if diagnostics.error_count() > errors {
        return Vec::new();
    }
    index::separate_shared(generation.draft, generation.protected)
}

impl Generation {
    fn add(&mut self, statement: &Statement, diagnostics: &mut Diagnostics) {
        let operation = statement.operation.as_str();
        if !is_operation(operation) {
            let error =
                Diagnostic::error(format!("{operation} is not a statement of a DBD")).at(&statement.span);
            return diagnostics.push(error.suggest(operation, OPERATIONS));
        }
        let under_segment = !["DATASET", "DMAN", "AREA", "SEGM"].contains(&operation);
        if under_segment && self.lost {
            return;
        }
        let mut operands = statement.operands(diagnostics);
        if under_segment && self.draft.dbd.segments.is_empty() {
            return operands.fault(format!("{operation} must follow a SEGM statement"));
        }
        let after_field = std::mem::take(&mut self.after_field);
        match operation {
            "DATASET" => data_set::dataset(self, statement.label.as_deref(), &mut operands),
            "DMAN" => data_set::dman(self, &mut operands),
            "AREA" => data_set::area(self, &mut operands),
            "SEGM" => self.lost = segment::segm(self, &mut operands).is_none(),
            "FIELD" | "FLD" | "FLDK" => {
                self.after_field = field::field(self, operation == "FLDK", &mut operands)
            }
            "DFSMARSH" => marshal::dfsmarsh(self, after_field, &mut operands),
            "DFSMAP" => map::dfsmap(self, &mut operands),
            "DFSCASE" => map::dfscase(self, &mut operands),
            "LCHILD" => index::lchild(self, &mut operands),
            "XDFLD" => index::xdfld(self, &mut operands),
            _ => operands.fault("a member has one DBD statement"),
        }
        operands.finish();
    }

    /// The place of the segment that the last SEGM defined.
    fn current(&self) -> usize {
        self.draft.dbd.segments.len().saturating_sub(1)
    }
}

#[cfg(test)]
mod tests {
    use crate::Catalog;
    use crate::dbd::{CaseId, Converter, DataType};

    #[test]
    fn typed_fields_have_containers_converters_and_cases() {
        let catalog = Catalog::from_text(
            "DBD NAME=D,ACCESS=PHIDAM\n SEGM NAME=R,BYTES=40\n FIELD NAME=(K,SEQ),START=1,BYTES=2
         FIELD EXTERNALNAME=Rates,START=3,BYTES=12,DATATYPE=ARRAY,MAXOCCURS=3
         FIELD EXTERNALNAME=Rate,RELSTART=2,BYTES=3,PARENT=RATES,DATATYPE=DECIMAL(3,1)
         DFSMARSH INTERNALTYPECONVERTER=ZONEDDECIMAL,ISSIGNED=N
         DFSMAP NAME=KINDS,DEPENDINGON=K\n DFSCASE NAME=ONE,CASEID=F1C2,CASEIDTYPE=X,MAPNAME=KINDS
         FIELD EXTERNALNAME=Note,START=20,BYTES=5,CASENAME=ONE,REMARKS='it''s, (so'\n DBDGEN",
        )
        .unwrap();
        let root = &catalog.dbds().next().unwrap().segments[0];
        let (rate, note) = (&root.fields[2], &root.fields[3]);
        assert_eq!((rate.range(), rate.parent), (3..6, Some(1)));
        assert_eq!(rate.data_type, Some(DataType::Decimal { precision: Some(3), scale: 1 }));
        assert_eq!(
            (&rate.marshal.converter, rate.marshal.signed),
            (&Some(Converter::ZonedDecimal), Some(false))
        );
        assert_eq!((note.case, note.remarks.as_deref()), (Some((0, 0)), Some("it's, (so")));
        assert_eq!(root.maps[0].cases[0].id, CaseId::Bytes(vec![0xF1, 0xC2]));
    }
}
