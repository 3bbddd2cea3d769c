//! Compares the result of a call with what an E card expects.

use espalier_definitions::CodePage;

use super::event::{Called, Comparison};
use super::statement::{Compare, Data, Expected, ExpectedPcb, Prefix};
use crate::escape;
use crate::status::Status;

/// The AIB's return code when the PCB has a status.
const SEE_STATUS: u32 = 0x900;

pub(super) fn compare(compare: &Compare, called: &Called) -> Comparison {
    let mut differences = Vec::new();
    let mut differ = |what: &str, expected: String, found: String| {
        if expected != found {
            differences.push(format!("{what} is {found:?}, not {expected:?}"));
        }
    };
    let expected = match &compare.expected {
        Expected::Pcb(pcb) => compare_pcb(pcb, called, &mut differ),
        Expected::Data { segments, check_length } => {
            compare_data(segments, *check_length, called, &mut differ)
        }
        Expected::Aib { return_code, reason_code } => {
            let found = if called.status == Status::Ok { 0 } else { SEE_STATUS };
            let (return_code, reason_code) = (return_code.unwrap_or(found), reason_code.unwrap_or(0));
            let expected = format!("{return_code:04X}/{reason_code:04X}");
            differ("the return and reason code", expected.clone(), format!("{found:04X}/0000"));
            format!("AIB  RETURN/REASON={expected}")
        }
    };
    Comparison { span: compare.span.clone(), differences, expected }
}

fn compare_pcb(pcb: &ExpectedPcb, called: &Called, differ: &mut impl FnMut(&str, String, String)) -> String {
    let status = called.status.as_str();
    if !(pcb.status == "XX" || pcb.status == "OK" && ["  ", "GA", "GC", "GK"].contains(&status)) {
        differ("the status", pcb.status.clone(), status.to_owned());
    }
    let mut shown = format!("PCB  RET CODE={}", pcb.status);
    let mut field = |label: &str, what: &str, expected: Option<String>, found: String| {
        if let Some(expected) = expected {
            shown += &format!("  {label}={expected}");
            differ(what, expected, found);
        }
    };
    field("LEV", "the level", pcb.level.map(|level| format!("{level:02}")), format!("{:02}", called.level));
    field(
        "SEG",
        "the segment",
        pcb.segment.clone(),
        called.segment.map(|name| name.to_string()).unwrap_or_default(),
    );
    let length = |length: usize| format!("{length:04}");
    field("KFDB LEN", "the key length", pcb.key_length.map(length), length(called.key.len()));
    let key = pcb.key.as_ref().map(|key| {
        escape::resolve(key, called.code_page)
            .chars()
            .take(pcb.key_length.unwrap_or(usize::MAX))
            .collect::<String>()
    });
    field("KEY FDB", "the key", key.map(|key| trimmed(&key)), trimmed(&called.code_page.decode(called.key)));
    shown
}

fn compare_data(
    segments: &[Data],
    check_length: bool,
    called: &Called,
    differ: &mut impl FnMut(&str, String, String),
) -> String {
    let (mut area, page): (&[u8], CodePage) = (called.data.unwrap_or_default(), called.code_page);
    for segment in segments {
        let (prefix, written) = (segment.prefix.bytes(), segment.length);
        let stated = area.first_chunk().map(|length| usize::from(u16::from_be_bytes(*length)));
        let length = stated.filter(|_| segment.prefix != Prefix::None).unwrap_or(written);
        if check_length && segment.measured && segment.prefix != Prefix::None {
            differ("the length", written.to_string(), length.saturating_sub(prefix).to_string());
        }
        let (own, rest) = area.split_at(length.min(area.len()));
        let found: String = page.decode(own).chars().skip(prefix).take(written).collect();
        differ("the data", trimmed(&escape::resolve(&segment.text(), page)), trimmed(&found));
        area = rest;
    }
    format!("DATA ({})", trimmed(&segments.iter().map(Data::text).collect::<String>()))
}

fn trimmed(text: &str) -> String {
    text.trim_end_matches(' ').to_owned()
}
