//! Finds where SSAs and I/O areas end, from what they hold, without reading past that.
//!
//! Of a faulty argument this takes enough for the engine to find the fault and give the status.

use espalier_engine::Function;

use super::area::Area;
use crate::protocol::{Answer, DatabaseView, SegmentView};

const NAME: usize = 8;
const OPERATOR: usize = 2;
const MAX_CODES: usize = 64;
/// One more than the engine allows in a call.
const MAX_TERMS: usize = 1025;
/// An SSA that is declared no longer than this is taken whole.
const SHORT_SSA: usize = 512;
/// The longest field that command code O can give.
const MAX_FIELD: usize = espalier_definitions::dbd::MAX_SEGMENT_BYTES;

/// Puts the SSA in `area` into `ssa`.
pub(super) fn copy_ssa(pcb: &DatabaseView, area: &Area, ssa: &mut Vec<u8>) {
    ssa.clear();
    match area.length() {
        Some(length) if length <= SHORT_SSA => area.append_to(ssa, length),
        _ => area.append_to(ssa, ssa_length(pcb, area)),
    }
    // A name alone, in a short field or a C string, stands for an unqualified SSA.
    if ssa.len() <= NAME {
        ssa.resize(NAME + 1, b' ');
    }
}

fn ssa_length(pcb: &DatabaseView, area: &Area) -> usize {
    let present = |at| area.byte(at).filter(|byte| *byte != 0);
    if let Some(end) = (0..=NAME).find(|at| present(*at).is_none()) {
        return end;
    }
    let is_code = |byte: &u8| present(NAME) == Some(b'*') && !b" (".contains(byte);
    let codes: Vec<u8> = (NAME..NAME + MAX_CODES).map_while(|at| present(at).filter(is_code)).collect();
    let opening = NAME + codes.len();
    match (pcb.segment_named(&area.padded::<NAME>(0)).map(|segment| &pcb.segments[segment]), present(opening))
    {
        (Some(segment), Some(b'(')) if has_code(&codes, b'C') => {
            opening + segment.concatenated_key_length + 2
        }
        (Some(segment), Some(b'(')) => qualification_end(segment, area, opening + 1, has_code(&codes, b'O')),
        _ => opening + 1,
    }
}

fn qualification_end(segment: &SegmentView, area: &Area, mut at: usize, by_offset: bool) -> usize {
    for _ in 0..MAX_TERMS {
        let named = area.array::<NAME>(at).and_then(|name| segment.field_length(&name));
        let stated = || area.fullword(at + 4).filter(|length| by_offset && *length <= MAX_FIELD);
        let Some(length) = named.or_else(stated) else { return at + NAME + OPERATOR };
        at += NAME + OPERATOR + length + 1;
        if !area.byte(at - 1).is_some_and(|connector| b"*&+|#".contains(&connector)) {
            break;
        }
    }
    at
}

/// Whether `codes` have `wanted`. The letter after a Q is a lock class.
fn has_code(codes: &[u8], wanted: u8) -> bool {
    codes.iter().enumerate().any(|(at, code)| *code == wanted && (at == 0 || codes[at - 1] != b'Q'))
}

/// How many bytes of `area` are the input of a call with these SSAs.
pub(super) fn input_length(
    pcb: &DatabaseView,
    function: Function,
    area: &Area,
    ssas: &[Vec<u8>],
    last: &Answer,
) -> usize {
    let segment_of = |ssa: &Vec<u8>| pcb.segment_named(ssa.get(..NAME)?);
    let end = |start, segment: usize| pcb.segments[segment].end(start, |at| area.array(at));
    match (function, ssas.last().and_then(segment_of)) {
        (Function::Isrt, Some(lowest)) => {
            let marked = ssas.iter().find(|ssa| has_code(codes_of(ssa), b'D')).and_then(segment_of);
            pcb.inserted(marked, lowest).into_iter().fold(0, end)
        }
        (Function::Repl | Function::Dlet, _) => {
            last.held.iter().map(|held| usize::from(held.segment)).fold(0, end)
        }
        (Function::Fld, segment) => field_search_length(&pcb.segments[segment.unwrap_or(0)], area),
        _ => 0,
    }
}

fn codes_of(ssa: &[u8]) -> &[u8] {
    match ssa.get(NAME..) {
        Some([b'*', rest @ ..]) => rest.split(|byte| b" (".contains(byte)).next().unwrap_or_default(),
        _ => &[],
    }
}

/// Each field search argument is a name, a status, an operator, a value and a connector.
fn field_search_length(segment: &SegmentView, area: &Area) -> usize {
    let mut at = 0;
    for _ in 0..MAX_TERMS {
        let Some(length) = area.array::<NAME>(at).and_then(|name| segment.field_length(&name)) else {
            return at + NAME + 2;
        };
        at += NAME + 2 + length + 1;
        if area.byte(at - 1) != Some(b'*') {
            break;
        }
    }
    at
}
