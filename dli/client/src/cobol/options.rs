//! The compiler options of a CBL or PROCESS line.

use espalier_definitions::{Diagnostic, Diagnostics, Span};

/// Options that change what a program computes, and that GnuCOBOL cannot follow.
const UNSUPPORTED: [&str; 8] =
    ["CICS", "SQL", "SQLIMS", "CMPR2", "DATEPROC", "INTDATE(LILIAN)", "NUMCHECK", "ZONECHECK"];

/// The options that have an effect here. The rest concern listings, tuning or z/OS.
#[derive(Default)]
pub(super) struct Options {
    apostrophe: bool,
    check_ranges: bool,
    mixed_case_names: bool,
    /// Where `TRUNC(STD)` is stated.
    truncate: Option<Span>,
}

impl Options {
    /// Reads the text after CBL or PROCESS on each such line. A later option overrides an earlier one.
    pub(super) fn read(lines: &[(String, Span)], found: &mut Diagnostics) -> Options {
        let mut options = Options::default();
        for (line, span) in lines {
            for option in line.to_ascii_uppercase().split([' ', ',', ';']) {
                options.set(option, span, found);
            }
        }
        options
    }

    fn set(&mut self, option: &str, span: &Span, found: &mut Diagnostics) {
        let (name, value) = option.split_once('(').unwrap_or((option, ""));
        match name {
            "APOST" => self.apostrophe = true,
            "QUOTE" | "Q" => self.apostrophe = false,
            "SSRANGE" | "SSR" => self.check_ranges = true,
            "NOSSRANGE" | "NOSSR" => self.check_ranges = false,
            "PGMNAME" | "PGMN" => {
                self.mixed_case_names = ["LONGMIXED)", "LM)", "MIXED)", "M)"].contains(&value)
            }
            "TRUNC" => self.truncate = (value == "STD)").then(|| span.clone()),
            _ if UNSUPPORTED.contains(&name) || UNSUPPORTED.contains(&option) => {
                found.push(Diagnostic::warning(format!("the option {name} has no effect here")).at(span));
            }
            _ => {}
        }
    }

    /// The name under which the run time knows a program.
    pub(super) fn program_name(&self, coded: &str) -> String {
        if self.mixed_case_names { coded.to_owned() } else { coded.to_ascii_uppercase() }
    }

    /// The flags for cobc. COMP-5 fields become COMP, so a program that has them cannot have COMP truncated.
    pub(super) fn flags(&self, has_native_binary: bool, found: &mut Diagnostics) -> Vec<&'static str> {
        if let Some(span) = self.truncate.as_ref().filter(|_| has_native_binary) {
            let cause =
                "this program has COMP-5 fields, so it is compiled as with TRUNC(BIN), not TRUNC(STD)";
            found.push(Diagnostic::warning(cause).at(span));
        }
        let flags = [
            (self.apostrophe, "-fsingle-quote"),
            (self.check_ranges, "-fec=EC-BOUND"),
            (!self.mixed_case_names, "-ffold-call=UPPER"),
            (self.truncate.is_some() && !has_native_binary, "-fbinary-truncate"),
        ];
        flags.into_iter().filter_map(|(wanted, flag)| wanted.then_some(flag)).collect()
    }
}
