//! Fuzzes all that carries a program's calls: both ends of the wire, argument lists and GSAM files.
//!
//! An input's first byte chooses which. Frames are separated by [`BREAK`], and get their lengths afterwards.

use std::cell::Cell;
use std::io::{self, Cursor, Read, Write};
use std::os::unix::net::UnixStream;
use std::path::Path;
use std::sync::Arc;

use espalier_messages::ControlRegion;
use parking_lot::Mutex;

use super::opening::{self, Challenge, Gate, Grant};
use super::serving;
use super::watch::Watch;
use crate::connection::Connection;
use crate::fixture::{Fixture, bmp};
use crate::gsam::Gsam;
use crate::interface::{Area, Interface, Settings};
use crate::protocol::{
    self, Answer, Call, DEFERRED, Disposal, Frames, GREETING, GsamView, MessageCall, OTHER, Records, Request,
    Service,
};
use crate::{Function, Operator, Program, Ssa, Status};

const REQUESTS: u8 = 0;
const SIGNED_ON_REQUESTS: u8 = 1;
const REPLIES: u8 = 2;
const ARGUMENT_LISTS: u8 = 3;
const FILES: u8 = 4;
const KINDS: u8 = 5;

const BREAK: u8 = 0xFE;

/// Each line is a call: a function, the name of a PCB with any subfunction after it, and the other arguments.
const SCRIPTS: [&[u8]; 6] = [
    b"GN|MAIN|........\nGN|MAIN|........\nGN|MAIN|........\nGN|MAIN|........\nGN|MAIN|........\nGN|MAIN|........\n\
      GU|MAIN|........|TOP     *D(TOWN    = ELY&KIND    < \xFF)|LOW     (NUMBER  = \0\x1C)\nGNP|MAIN|........\n\
      GU|MAIN|....|LOW     *C(B\0\x1C)\nGU|SORTED|.....|TOP     (XTOWN   >=BUR)\n\
      GU|MAIN|....|TOP     *O(\0\0\0\x02\0\0\0\x03= CRE)",
    b"ISRT|MAIN|XNEW\0\x2CCD|TOP     *D |LOW\nISRT|MAIN|\0\x3CEF|TOP     (KIND    = T)|LOW\nISRT|MAIN|\0\x04hi|NOTE\n\
      GHU|MAIN|........|TOP     *DQA |LOW\nREPL|MAIN|AAYR\0\x1CZZ|TOP     *N \nDLET|MAIN|AAYR\0\x1CZZ|LOW\n\
      DEQ|IOPCB|A\nFLD|TALLY|T        Eabc*N        +\0\x4C |COUNTER (K       = 01)\nPOS|TALLY|........\nROLB|IOPCB",
    b"GU|IOPCB|............\nGHU|TALLY|.........\nGHU|MAIN|....|LOW\nREPL|MAIN|\0\x1CYY\nISRT|IOPCB|\0\x06\0\0hi|DFS.EDT\n\
      GN|IOPCB|........\nCHNG|ALT|ECHO\nISRT|ALT|\0\x08\0\0ECHO|MOD\nPURG|ALT\nCMD|IOPCB|\0\x08\0\0/DIS\nGCMD|IOPCB|....\n\
      ROLB|IOPCB|............\nSYNC|IOPCB",
    b"INIT|IOPCB|\0\x11\0\0STATUS GROUPB\nINIT|IOPCB|\0\x0B\0\0DBQUERY\nSETU|IOPCB|\0\x06\0\0ab|TOK1\n\
      ROLS|IOPCB|......|TOK1\nSETS|IOPCB\nLOG|IOPCB|\0\x06\0\0\xA0x\nINQY|IOPCB   ENVIRON|................\n\
      INQY|MAIN    DBQUERY\nSTAT|MAIN|................|DBASU\nSTAT|MAIN|................|DBASF",
    b"XRST|IOPCB|....|            |\0\0\0\x02|ab\nGU|MAIN|....|LOW\nCHKP|IOPCB|....|FIRST       |\0\0\0\x02|cd\nROLL|IOPCB",
    b"XRST|IOPCB|....|LAST        |\0\0\0\x02|ab\nGN|MAIN|........",
];

const GSAM_FILES: [&[u8]; 4] = [
    b"RECFM=F,LRECL=4,CCSID=37\n\xC1\xC2\xC3\xC4\xF1\xF2\xF3\xF4",
    b"RECFM=VB,LRECL=12\n\0\x05\0\0a\0\x08\0\0bcde",
    b"RECFM=U,FILEDATA=BINARY\n\0\x05\0\0a\0\x07\0\0bcd",
    b"LRECL=6,FILEDATA=TEXT\n\xEF\xBB\xBFa\r\n\xC3\xA9  \n\n\xE9\n\x1A",
];

#[test]
fn fuzz_dli_wire() {
    let (mut fixture, folder) = (Fixture::default(), tempfile::tempdir().unwrap());
    espalier_trials::Target::new("dli_wire").seeds(seeds()).rounds(400).run(|bytes| {
        let Some((choice, rest)) = bytes.split_first() else { return };
        match choice % KINDS {
            REQUESTS => serve(&fixture.control(), rest, None),
            SIGNED_ON_REQUESTS => serve(&fixture.control(), rest, Some(&Doorman)),
            REPLIES => {
                run_program(Canned::of(rest.split(|byte| *byte == BREAK)), usize::from(choice / KINDS))
            }
            ARGUMENT_LISTS => fixture.interface("LISTS").into_iter().for_each(|own| play(own, rest)),
            _ => read_file(&folder.path().join("in"), rest),
        }
    });
}

/// What each program and its server really say, and the scripts themselves.
fn seeds() -> Vec<Vec<u8>> {
    let (mut fixture, mut seeds) = (Fixture::default(), Vec::new());
    for program in 0..=SCRIPTS.len() {
        let [mut requests, replies] = record(&fixture.control(), program);
        seeds.push(input(REPLIES + program as u8 * KINDS, &replies));
        seeds.push(input(REQUESTS, &requests));
        let sign_on = [Request::SignOn { user: "clerk".into(), message: vec![1] }, Request::Proof(vec![2])];
        requests.splice(1..1, sign_on.map(|request| frame(&[0, 0, OTHER], &request)));
        seeds.push(input(SIGNED_ON_REQUESTS, &requests));
    }
    for reached in [&b"TELY\0\x1CAB"[..], b"ECHO ONE", b"\x05FIRST", b"cannot hold"] {
        let holds = |seed: &&Vec<u8>| seed.windows(reached.len()).any(|part| part == reached);
        let in_reply = seeds.iter().filter(holds).any(|seed| seed[0] % KINDS == REPLIES);
        assert!(in_reply, "no program got as far as {}", reached.escape_ascii());
    }
    seeds.extend(SCRIPTS.map(|script| [&[ARGUMENT_LISTS], script].concat()));
    seeds.extend(GSAM_FILES.map(|file| [&[FILES], file].concat()));
    seeds
}

fn input(choice: u8, frames: &[Vec<u8>]) -> Vec<u8> {
    [vec![choice], frames.join(&BREAK)].concat()
}

fn frame(head: &[u8], request: &Request) -> Vec<u8> {
    let mut frame = head.to_vec();
    protocol::encode(request, &mut frame).unwrap();
    frame
}

/// The frames that a program sends, and those that it gets.
fn record(control: &ControlRegion, program: usize) -> [Vec<Vec<u8>>; 2] {
    let ((ours, mut theirs), copies) = (UnixStream::pair().unwrap(), Arc::default());
    std::thread::scope(|scope| {
        scope.spawn(|| theirs.read_exact(&mut [0; 8]).and_then(|()| serving::serve(control, theirs)));
        run_program(Tapped(ours, Arc::clone(&copies)), program);
    });
    let [sent, received] = &*copies.lock();
    [&sent[GREETING.len()..], received].map(|bytes| {
        let (mut frames, mut frame) = (Frames::new(Cursor::new(bytes.to_vec())), Vec::new());
        std::iter::from_fn(|| frames.receive(&mut frame, usize::MAX).ok().map(|()| frame.clone())).collect()
    })
}

fn serve(control: &ControlRegion, requests: &[u8], gate: Option<&dyn Gate>) {
    let mut frames = Frames::new(Canned::of(requests.split(|byte| *byte == BREAK).map(impatient)));
    if opening::hello(&mut frames, |_| Ok(())).is_ok() {
        serving::converse(frames, control, gate, &Watch::default(), Arc::new(|| ())).ok();
    }
}

/// The same frame, unless it is a GU that could wait for a message.
fn impatient(given: &[u8]) -> Vec<u8> {
    let (head, body) = given.split_at(given.len().min(if given.get(2) == Some(&DEFERRED) { 4 } else { 3 }));
    match protocol::decode(body) {
        Ok(Request::Service(Service::Message(MessageCall::GetUnique { .. }))) => {
            frame(head, &Request::Service(Service::Message(MessageCall::GetUnique { patience_ms: Some(0) })))
        }
        _ => given.to_vec(),
    }
}

/// Runs a script, or past the last of those a program in Rust.
fn run_program(stream: impl Read + Write + Send + 'static, number: usize) {
    let options = bmp().job("WIRE").treat("NOTE:3-4=text".parse().unwrap());
    let opening = Request::Join(options.scheduling("TEST"), options.role.clone().unwrap());
    let Ok(connection) = Connection::over(stream, &opening) else { return };
    let program = Program::new(connection.into(), &options).unwrap();
    match SCRIPTS.get(number) {
        Some(script) => {
            Interface::new(program, Settings::default()).into_iter().for_each(|own| play(own, script))
        }
        None => drop(call_typed(program)),
    }
}

fn call_typed(mut program: Program) -> crate::Result<()> {
    let (main, sorted) = (program.pcb("MAIN")?, program.pcb("SORTED")?);
    program.next_message()?;
    let top = Ssa::new("TOP").and("TOWN", Operator::Ge, "B").or("KIND", Operator::Eq, b"A").codes("D");
    program.get(main, Function::Ghu, &[top, Ssa::new("LOW").and("NUMBER", Operator::Eq, 1)])?;
    program.get(sorted, Function::Gu, &[Ssa::new("TOP").and("XTOWN", Operator::Ne, "ELY")])?;
    program.get(main, Function::Gu, &[Ssa::with_key("LOW", b"T\0\x1C")])?.map(|found| format!("{found:?}"));
    program.get(main, Function::Gu, &[Ssa::new("LOW").and("NUMBER", Operator::Lt, "0.5")]).ok();
    program.command("/DISPLAY ACTIVE").ok();
    program.abandon(Disposal::Retry, "a cause")?;
    program.end()
}

fn play(mut interface: Interface, script: &[u8]) {
    for line in script.split(|byte| *byte == b'\n') {
        let mut storage: Vec<Vec<u8>> = line.split(|byte| *byte == b'|').map(Vec::from).collect();
        if let Some(name) = storage.get_mut(1) {
            name.resize(16, b' ');
            let head = [b"DFSAIB  \0\0\0\x80", &name[8..], &name[..8], &[0; 19], &[12]].concat();
            *name = [head, vec![0; 80]].concat();
        }
        let areas =
            storage.iter_mut().map(|bytes| Area::of(Cell::from_mut(&mut bytes[..]).as_slice_of_cells()));
        if interface.call(&areas.collect::<Vec<_>>()).is_err() {
            return;
        }
    }
    interface.end().ok();
}

/// The first line has the attributes of a DD, and the rest is its file. Each record's RSA must lead back to it.
fn read_file(path: &Path, input: &[u8]) {
    let mut parts = input.splitn(2, |byte| *byte == b'\n');
    let attributes = String::from_utf8_lossy(parts.next().unwrap_or_default());
    let Ok(dd) = format!("IN=in,{attributes}").parse() else { return };
    std::fs::write(path, parts.next().unwrap_or_default()).unwrap();
    let name = "IN".parse().unwrap();
    let view = GsamView {
        dbd: name,
        options: *b"G   ",
        writes: false,
        dd: name,
        records: Records::Fixed,
        record_bytes: None,
    };
    let mut file = Gsam::new(&view, &[crate::Dd { path: path.to_owned(), ..dd }]);
    let mut get = |function, byte_ssas: &[&[u8]]| {
        let (call, mut answer) =
            (Call { pcb: 0, function, area: &[], byte_ssas, typed_ssas: &[] }, Answer::default());
        (file.call(&call, &mut answer).is_ok() && answer.status == Status::Ok).then_some(answer)
    };
    for record in std::iter::from_fn(|| get(Function::Gn, &[])).take(20).collect::<Vec<_>>() {
        assert_eq!(get(Function::Gu, &[&record.key]), Some(record));
    }
}

/// Lets in whoever gives a proof, for the one PSB.
struct Doorman;

impl Gate for Doorman {
    fn admit(&self, _: bool) -> Result<bool, String> {
        Ok(true)
    }

    fn challenge(&self, user: &str, _: &[u8]) -> Result<(String, Challenge), String> {
        let check = |proof: &[u8]| match proof {
            [] => Err("no proof".to_owned()),
            _ => Ok((String::new(), Box::new(|psb| psb == "TEST") as Grant)),
        };
        Ok((user.to_owned(), Box::new(check)))
    }
}

/// A peer that has said all that it will, and hears nothing.
struct Canned(Cursor<Vec<u8>>);

impl Canned {
    fn of(frames: impl Iterator<Item = impl AsRef<[u8]>>) -> Canned {
        let framed =
            frames.map(|frame| [&(frame.as_ref().len() as u32).to_be_bytes(), frame.as_ref()].concat());
        Canned(Cursor::new(framed.flatten().collect()))
    }
}

impl Read for Canned {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0.read(bytes)
    }
}

impl Write for Canned {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A socket, with a copy of what is written to it and of what is read.
struct Tapped(UnixStream, Arc<Mutex<[Vec<u8>; 2]>>);

impl Read for Tapped {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0.read(bytes).inspect(|count| self.1.lock()[1].extend(&bytes[..*count]))
    }
}

impl Write for Tapped {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.write(bytes).inspect(|count| self.1.lock()[0].extend(&bytes[..*count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
