//! Fuzz targets for SSAs, decks and unloads, on a small bank that has every kind of database.

mod decks;
mod script;
mod ssas;
mod unloads;

use espalier_definitions::{Change, Name, SourceFile};

use crate::check::Report;
use crate::{Program, Status, System};

const PARTITIONS: &str = " INIT.PART DBD(FIRMS) PART(EARLY) KEYSTRNG(F2)
 INIT.PART DBD(FIRMS) PART(LATE) KEYSTRNG(F8)";

const CONTENTS: &[u8] = b"\
BISRTL1a\tLOAN\nBISRT1x\tTERM\nBISRT1y\tTERM\nBISRTL2b\tLOAN\nBISRTL3a\tLOAN\nBISRT2z\tTERM
AISRTC1ax\tCUSTOMER\nAISRTL1x\tBORROW\nAISRTP1\tPAYMENT\nAISRTP2\tPAYMENT\nAISRTL2y\tBORROW
AISRT\0\x03t\tNOTE\nAISRT\0\x22u-------------------------------\tNOTE
AISRTC2-y\tCUSTOMER\nAISRTL1z\tBORROW\nAISRT\0\x05txt\tNOTE\nAISRTC3bx\tCUSTOMER
HISRTF1\tFIRM\nHISRTs\tSEAT\nHISRTF2\tFIRM\nHISRTF3\tFIRM\nHISRTF1o\tOWNS\nHISRTF2p\tOWNS
IISRT\0\x08A1\x15\x0C\0\0\tACCOUNT\nIISRT\0\x04L1\tLOG\nIISRTP1\tITEM\nIISRTP2\tITEM    *S1\nIISRTP3\tITEM
IISRT\0\x06\xC11\0\x0C\tACCOUNT
JISRT\0\x05\tTILL";

/// The bank with its first contents. It is made anew once an input has committed, so each input stands alone.
struct Bank {
    system: System,
    sequence: u64,
}

impl Bank {
    fn new() -> Bank {
        let (system, mut change) =
            (System::in_memory().unwrap(), Change::from_text(include_str!("fuzz/bank.asm")));
        change.files.push(SourceFile { name: "partitions".into(), bytes: PARTITIONS.into() });
        system.define(&change).unwrap_or_else(|error| panic!("{error}"));
        let mut program = teller(&system);
        for line in script::lines(CONTENTS) {
            assert_eq!(line.call(&mut program, line.function), Status::Ok, "{line:?}");
        }
        program.commit().unwrap();
        Bank { sequence: system.store().view().sequence(), system }
    }

    fn untouched(&mut self) -> &System {
        if self.system.store().view().sequence() != self.sequence {
            *self = Bank::new();
        }
        &self.system
    }
}

fn teller(system: &System) -> Program {
    let mut program = system.schedule(system.psb("BANK").unwrap()).unwrap();
    program.set_terminal(Name::new("DESK").ok());
    program
}

/// What `check` finds wrong with the records that `program` sees.
fn problems(system: &System, program: &mut Program) -> Vec<String> {
    let mut report = Report::default();
    system.check_databases((&system.databases(), program.unit().view()), &mut report).unwrap();
    report.problems
}
