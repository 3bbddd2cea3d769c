//! Any calls get a status and leave the databases sound. Short ways and scans answer as a search does.

use std::ops::ControlFlow;

use super::script::{self, Line};
use super::{Bank, problems, teller};
use crate::scan::Request;
use crate::ssa::predicate::Connector;
use crate::ssa::text::Reader;
use crate::{CommandCodes, Function, Position, Program, RowId, Ssa, Status, Term};

/// How many of an input's GU calls are also made as scans.
const SCANS: usize = 3;

const SEEDS: [&[u8]; 14] = [
    b"AGN  \nAGN  \nAGNP \nAGNP \nAGNP \nAGN  \tNOTE\nAGN  \tNOTE\nAGN  \nAGN  \nAGN  \nAGN  \nAGN  ",
    b"AGU  \tCUSTOMER(KEY     = C1)\tBORROW  (KEY     EQL1)\nAGNP \tPAYMENT\nAGNP \nAGNP \nAGU  \tNOTE    *L \
      \nAGU  \tCUSTOMER*V \tPAYMENT *F \nAGN  \tCUSTOMER*UP \tBORROW  *QA \nAGN  \tCUSTOMER*A ",
    b"AGU  \tCUSTOMER(XTAG    = t#XTAG    = u|XNAME   >=b)\nAGU  \tCUSTOMER(KEY     >=C2&TOWN    NEx)\tNOTE \
      \nAGU  \tNOTE    *O(\0\0\0\x03\0\0\0\x01<=t|TEXT    > ,,,,,,,,,)\nAGU  \tPAYMENT *C(C1L1)",
    b"AGHU \tCUSTOMER*D(KEY     = C1)\tBORROW\nAREPLC1cyL1w\tBORROW  *N \nAREPLC1bxL1x\nADLET\tBORROW\nDGN  \nDGN  ",
    b"AISRTC4dxL3qP7\tCUSTOMER*D \tBORROW\tPAYMENT\nAISRTP8\tPAYMENT\nAISRTP9\tPAYMENT *L \nAGHU \nADLETC1ax",
    b"BGU  \tLOAN    (KEY     = L1|KEY     = L3)\tTERM    (KEY     < 2)\nBGN  \tLOAN    *G(KEY     = L2)\
      \nBGHU \tLOAN    (KIND    = a)\nBDLET\nCGN  \nCGN  \nCGN  ",
    b"CISRTL7xL7k\tCUSTOMER(KEY     = C3)\tBORROW\nCISRT5t\tTERM\nCGU  \tBORROW  (KIND    = a)\tTERM\
      \nCGN  \tPAYMENT\nCGN  \tTERM\nCGHU \tCUSTOMER\tBORROW\nCREPLL1nL1m\nCDLET",
    b"DISRTC7xC7gz\tLOAN    (KEY     = L3)\tDEBTOR\nDGU  \tDEBTOR  (KEY     > C1)\tNOTE\nAGHU \nADLET\
      \nDISRTP5\tLOAN    (KEY     = L1)\tDEBTOR  (KEY     = C1)\tPAYMENT\nDGHU \tLOAN\tDEBTOR  *L \nDDLET",
    b"EGU  \tCUSTOMER(XTAG    = t)\nEGN  \tCUSTOMER(XTAG    <=u)\nEGHNP\tNOTE\nEREPL\0\x04vv\nEGNP \nEGN  ",
    b"FGU  \tCUSTOMER(KEY     = C1)\nFGN  \nFGN  \tNOTE\nFGHN \tNOTE\nFREPLnew text  u\nFGN  \tBORROW\
      \nFISRTmore text w\tNOTE\nFGU  \tNOTE    (TAG     = t)",
    b"GGHU \tENTRY   (KEY     = a)\nGREPLaxu\nGGN  \nGGU  \tENTRY   (KEY     > a)",
    b"HGU  \tFIRM    (KEY     = F9)\nHGU  \tFIRM    (KEY     >=F2)\tOWNED\nHISRTF2q\tFIRM\tOWNS\nHISRTt\tSEAT\
      \nHGHU \tOWNED\nHREPLF3r\nHDLET\nHGHN \tFIRM\nHDLET\nHGN  ",
    b"IGU  \tACCOUNT (KEY     = A1)\tITEM    *R1M1 \nIISRTP4\tITEM    *R1W1 \nIGHU \tITEM    (PART    >=P3)\nIDLET\
      \nIPOS \nIPOS \tACCOUNT\nIPOS \tLOG\nIFLD BALANCE  H\x10\x0C*BALANCE  -\x10\x0C*TURNS    +\0\x01 \tACCOUNT\
      \nIGU  \tACCOUNT (KEY     > A0)\nIGN  \nIGNP \nIGN  \tITEM\nIGN  \nIGN  \nIGN  ",
    b"JGU  \tTILL    (CASH    > \0\x01)\nJFLD CASH     =\0\x07 \nJGHU \nJREPL\0\x02\nJDLET\nJISRT\0\x01\tTILL\nJGN  ",
];

#[test]
fn fuzz_ssas() {
    let bank = Bank::new();
    espalier_trials::Target::new("ssas").seeds(SEEDS).rounds(400).run(|bytes| {
        let (lines, mut program) = (Vec::from_iter(script::lines(bytes)), teller(&bank.system));
        let searched: Vec<_> = lines.iter().map(|line| answer(&mut program, line, true)).collect();
        program = teller(&bank.system);
        for (line, searched) in lines.iter().zip(searched) {
            assert_eq!(answer(&mut program, line, false), searched, "{line:?}");
        }
        if program.unit().has_changes() {
            assert_eq!(problems(&bank.system, &mut program), [""; 0]);
        }
        for line in lines.iter().filter(|line| line.function == Function::Gu).take(SCANS) {
            compare_with_scan(&mut program, line);
        }
    });
}

/// Makes a call. The hold forms have no short way, so with `search` they stand in for the others.
fn answer(program: &mut Program, line: &Line, search: bool) -> String {
    let function = match line.function {
        Function::Gu if search => Function::Ghu,
        Function::Gn if search => Function::Ghn,
        Function::Gnp if search => Function::Ghnp,
        other => other,
    };
    let status = line.call(program, function);
    // The positions that POS gives rise with every insert, whether or not that is undone.
    let answer = match function {
        Function::Pos => status.to_string(),
        _ => format!("{:?}", program.feedback(line.pcb)),
    };
    if status == Status::OutsidePartitions {
        program.set_position(line.pcb, &Position::default());
    } else if function != line.function && status.is_success() {
        let without_hold = program.position(line.pcb);
        program.set_position(line.pcb, &without_hold);
    }
    answer
}

/// A scan with the SSAs of `line` has the rows that one GN after the other finds.
fn compare_with_scan(program: &mut Program, line: &Line) {
    let typed = line.ssas.iter().map(|ssa| typed(program, line.pcb, ssa));
    let Some((segments, ssas)) = typed.collect::<Option<(Vec<_>, Vec<_>)>>() else { return };
    let Some(&segment) = segments.last() else { return };
    let (mut found, mut scanned) = (Vec::new(), Vec::new());
    program.set_position(line.pcb, &Position::default());
    loop {
        match line.call(program, Function::Gn) {
            Status::Ok => found.push(program.row_id(line.pcb).unwrap()),
            Status::NotFound | Status::EndOfDatabase | Status::OutsidePartitions => break,
            _ => return,
        }
    }
    let mut scan = program.view().scan(&Request { ssas, ..Request::new(line.pcb, segment) }).unwrap();
    let progress = scan.run(usize::MAX, |row| {
        scanned.push(RowId::from_bytes(row.id()));
        ControlFlow::Continue(())
    });
    progress.unwrap();
    assert_eq!(scanned, found, "{line:?}");
}

/// The segment and the typed form of an SSA that has no command code but O.
fn typed(program: &mut Program, pcb: usize, ssa: &[u8]) -> Option<(usize, Ssa)> {
    let outline = program.outline(pcb, ssa).ok()?;
    let mut reader = Reader::new(ssa);
    let (mut typed, (codes, _)) = (Ssa::new(reader.segment().unwrap()), reader.codes().unwrap());
    CommandCodes::OFFSETS.contains(codes).then_some(())?;
    let mut connector = Some(Connector::Or);
    for (_, value) in outline.values {
        let (field, operator) = (reader.operand(codes).unwrap(), reader.operator().unwrap());
        let term = Term::new(field, operator, &ssa[reader.value(value.len()).unwrap()]);
        typed = match connector.unwrap() {
            Connector::Or => typed.or(term),
            Connector::And => typed.and(term),
            Connector::IndependentAnd => typed.and(Term { independent: true, ..term }),
        };
        connector = reader.connector().unwrap();
    }
    assert!(program.outline(pcb, &typed.to_bytes().unwrap()).is_ok(), "{typed}");
    Some((outline.segment, typed))
}
