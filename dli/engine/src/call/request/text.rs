//! Byte SSAs, read against the PCB's segments.

use std::ops::Range;

use espalier_definitions::Name;
use smallvec::SmallVec;

use super::criteria::{Fault, Request};
use crate::ssa::predicate::{Connector, Subject};
use crate::ssa::text::Reader;
use crate::ssa::{CommandCodes, MAX_TERMS, Operand, Operator};
use crate::status::Status;
use crate::structure::{Node, Structure};

/// The parts of a byte SSA.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SsaOutline {
    /// Its segment's place among the PCB's sensitive segments.
    pub segment: usize,
    pub codes: CommandCodes,
    /// How many bytes it has.
    pub length: usize,
    /// What each value is compared with, and where the SSA has it.
    pub values: SmallVec<[(SsaValue, Range<usize>); 2]>,
}

/// What a value in an SSA is compared with.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum SsaValue {
    /// These bytes of the segment.
    Bytes(Range<usize>),
    /// The search field of the index with this XDFLD.
    Indexed(Name),
    /// The segment's concatenated key. In an MSDB that can be a terminal's name.
    ConcatenatedKey,
}

/// A byte SSA that has been compiled, and where its values are.
#[derive(Default)]
pub(super) struct Shape {
    /// The SSA without anything that the caller passed after its end.
    text: Vec<u8>,
    passed_bytes: usize,
    depth: usize,
    values: Vec<Range<usize>>,
}

/// A qualification statement without its value.
struct Statement {
    connector: Connector,
    operand: Operand,
    subject: Subject,
    operator: Operator,
}

impl Shape {
    /// Adds `ssa` to the request. True if the result can be used again with other values.
    pub(super) fn compile(
        &mut self,
        structure: &Structure,
        ssa: &[u8],
        request: &mut Request,
    ) -> Result<bool, Fault> {
        let mut reader = Reader::new(ssa);
        let node = structure.node_named(reader.segment()?).ok_or(Status::Hierarchy)?;
        let (codes, qualified) = reader.codes()?;
        let earlier: usize =
            request.criteria().iter().map(|criterion| criterion.predicate.test_count()).sum();
        let predicate = &mut request.open(structure, node, codes)?.predicate;
        self.values.clear();
        if codes.has(CommandCodes::CONCATENATED_KEY) {
            request.spread_key(structure, &ssa[concatenated_key(structure, node, &mut reader)?])?;
            return Ok(false);
        }
        if qualified {
            let each = |statement: Statement, value: Range<usize>| {
                predicate.push(
                    statement.connector,
                    statement.subject,
                    statement.operator,
                    &ssa[value.clone()],
                );
                self.values.push(value);
            };
            statements(node, codes, &mut reader, MAX_TERMS - earlier, each)
                .map_err(|status| Fault::at(node, status))?;
            node.finish(predicate);
        }
        (self.passed_bytes, self.depth) = (ssa.len(), node.depth);
        self.text.clear();
        self.text.extend_from_slice(&ssa[..reader.length()]);
        Ok(true)
    }

    /// Whether `ssa` differs from the compiled one in nothing but its values.
    #[inline]
    pub(super) fn fits(&self, ssa: &[u8]) -> bool {
        let mut start = 0;
        let mut agrees_up_to = |value: &Range<usize>| {
            let between = std::mem::replace(&mut start, value.end)..value.start;
            match (&ssa[between.clone()], &self.text[between]) {
                ([passed], [compiled]) => passed == compiled,
                (passed, compiled) => passed == compiled,
            }
        };
        let end = self.text.len();
        ssa.len() == self.passed_bytes
            && self.values.iter().all(&mut agrees_up_to)
            && agrees_up_to(&(end..end))
    }

    #[inline]
    pub(super) fn copy_values(&self, ssa: &[u8], request: &mut Request) {
        for (test, value) in self.values.iter().enumerate() {
            request.predicate(self.depth).set_value(test, &ssa[value.clone()]);
        }
    }
}

pub(in crate::call) fn outline(structure: &Structure, ssa: &[u8]) -> Result<SsaOutline, Status> {
    let mut reader = Reader::new(ssa);
    let node = structure.node_named(reader.segment()?).ok_or(Status::Hierarchy)?;
    let (codes, qualified) = reader.codes()?;
    let mut values = SmallVec::new();
    if codes.has(CommandCodes::CONCATENATED_KEY) {
        values.push((SsaValue::ConcatenatedKey, concatenated_key(structure, node, &mut reader)?));
    } else if qualified {
        let each = |statement: Statement, value| values.push((compared_with(node, &statement), value));
        statements(node, codes, &mut reader, MAX_TERMS, each)?;
    }
    Ok(SsaOutline { segment: node.index, codes, length: reader.length(), values })
}

fn compared_with(node: &Node, statement: &Statement) -> SsaValue {
    match (statement.operand, statement.subject) {
        (Operand::Bytes { offset, length }, _) => SsaValue::Bytes(offset..offset + length),
        (Operand::Field(name), Subject::Indexed { .. }) => SsaValue::Indexed(name),
        (Operand::Field(name), _) => node
            .definition()
            .field(name)
            .map_or(SsaValue::ConcatenatedKey, |field| SsaValue::Bytes(field.range())),
    }
}

fn concatenated_key(
    structure: &Structure,
    node: &Node,
    reader: &mut Reader<'_>,
) -> Result<Range<usize>, Status> {
    let key = reader.value(node.path.iter().map(|level| structure.nodes[*level].key.bytes).sum())?;
    if reader.connector()?.is_none() { Ok(key) } else { Err(Status::BadSsa) }
}

/// Reads at most `limit` qualification statements, and the closing parenthesis.
fn statements(
    node: &Node,
    codes: CommandCodes,
    reader: &mut Reader<'_>,
    limit: usize,
    mut each: impl FnMut(Statement, Range<usize>),
) -> Result<(), Status> {
    let mut connector = Connector::Or;
    for _ in 0..limit {
        let operand = reader.operand(codes)?;
        let (subject, length) = node.subject(operand)?;
        let operator = reader.operator()?;
        each(Statement { connector, operand, subject, operator }, reader.value(length)?);
        let Some(next) = reader.connector()? else { return Ok(()) };
        connector = next;
    }
    Err(Status::SsasTooLong)
}
