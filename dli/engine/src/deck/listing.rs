//! The listing that DFSDDLT0 prints.

use std::io::{self, Write};

use super::event::{Called, Event, Summary};
use super::statement::Data;
use crate::escape;
use crate::hex::Hex;

/// Writes the events of a run as a listing.
pub struct Listing<W>(pub W);

impl<W: Write> Listing<W> {
    /// Writes what the deck's print options show of an event.
    pub fn write(&mut self, event: &Event) -> io::Result<()> {
        match event {
            Event::Call(called) => self.call(called),
            Event::Comment(text) => writeln!(self.0, "{}", printable(text)),
            Event::Console(text) => writeln!(self.0, "WTO {}", printable(text)),
        }
    }

    /// Writes the counts that end the listing.
    pub fn finish(&mut self, summary: &Summary) -> io::Result<()> {
        if let Some(code) = summary.abend {
            writeln!(self.0, "ABEND {code}")?;
        }
        let Summary { calls, compares, mismatches, .. } = summary;
        writeln!(self.0, "END OF TEST  CALLS={calls:04}  COMPARES={compares:04}  UNEQUAL={mismatches:04}")
    }

    fn call(&mut self, called: &Called) -> io::Result<()> {
        let unequal = called.comparisons.iter().any(|comparison| !comparison.differences.is_empty());
        let (print, mut lines) = (called.print, Vec::new());
        if print.comments.applies(unequal) {
            lines.extend(called.comments.iter().map(|comment| comment.to_string()));
        }
        if print.call.applies(unequal) {
            lines.extend(call_lines(called));
        }
        if print.segment.applies(unequal) {
            lines.extend(segment_lines(called));
        }
        if print.pcb.applies(unequal) {
            lines.push(pcb_line(called));
        }
        for comparison in &called.comparisons {
            let equal = comparison.differences.is_empty();
            if !equal || print.compare.applies(unequal) {
                lines.push(format!(
                    "COMPARE {}  {}",
                    comparison.expected,
                    if equal { "EQUAL" } else { "UNEQUAL" }
                ));
            }
            lines.extend(
                comparison
                    .differences
                    .iter()
                    .map(|difference| format!("*** {}: {difference}", comparison.span)),
            );
        }
        if print.time {
            lines.push(format!("ELAPSED TIME={} MICROSECONDS", called.elapsed.as_micros()));
        }
        lines.iter().try_for_each(|line| writeln!(self.0, "{}", printable(line.trim_end())))?;
        if lines.is_empty() { Ok(()) } else { writeln!(self.0) }
    }
}

fn call_lines(called: &Called) -> Vec<String> {
    let head = format!("{:04} OF {:04} CALL={:<4}", called.repeat, called.call.repeat, called.function);
    let ssas = called.call.ssas.iter().enumerate();
    let lines = ssas.map(|(at, ssa)| {
        format!("{:1$}  SSA{2}={ssa}", if at == 0 { &head } else { "" }, head.len(), at + 1)
    });
    if called.call.ssas.is_empty() { vec![head] } else { lines.collect() }
}

fn segment_lines(called: &Called) -> Vec<String> {
    let Some(data) = called.data else {
        let given: String = called.call.data.iter().map(Data::text).collect();
        return vec![if given.is_empty() {
            "NO SEGMENT RETURNED.".to_owned()
        } else {
            format!("SEGMENT     =({})", given.trim_end())
        }];
    };
    let text = called.code_page.decode(data);
    let bytes = text.contains(char::is_control).then(|| format!("             {}", Hex(data)));
    [format!("SEGMENT     =({text})")].into_iter().chain(bytes).collect()
}

fn pcb_line(called: &Called) -> String {
    let (status, segment) =
        (called.status.as_str(), called.segment.map(|name| name.to_string()).unwrap_or_default());
    if !called.on_database {
        return format!("IOPCB   RET CODE={status}");
    }
    let (level, length, key) = (called.level, called.key.len(), called.code_page.decode(called.key));
    let bytes = if key.contains(char::is_control) { format!("  {}", Hex(called.key)) } else { String::new() };
    format!(
        "DBPCB   LEV={level:02}  SEG={segment:<8}  RET CODE={status}  KFDB LEN={length:04}  KEY FDB=({key}){bytes}"
    )
}

/// Text that cannot move a terminal's cursor.
fn printable(text: &str) -> String {
    escape::show(text).replace(char::is_control, ".")
}
