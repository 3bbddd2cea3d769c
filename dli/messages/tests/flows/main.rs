//! Messages from a client, through a program, and back.

mod commands;
mod conversations;
mod failures;
mod limits;
mod links;
mod programs;
mod scheduling;
mod screens;
mod security;

use std::sync::Arc;
use std::time::Duration;

use espalier_definitions::{Change, Name, SourceFile};
use espalier_engine::{Program, Status, System};
use espalier_messages::{
    Attachment, Client, ControlRegion, Destination, Entered, Error, Input, Message, Options, Region,
    RegionKind, Segment, Wanted, wait_for,
};

const DATA: &str = "
 DBD NAME=TALLY,ACCESS=HISAM\n SEGM NAME=MARK,BYTES=4\n FIELD NAME=(KEY,SEQ,U),START=1,BYTES=4\n DBDGEN\n END
 PCB TYPE=TP,MODIFY=YES\n PCB TYPE=TP,LTERM=PRINTER,EXPRESS=YES
 PCB TYPE=DB,DBDNAME=TALLY\n SENSEG NAME=MARK\n PSBGEN PSBNAME=CLERK\n END";
const SYSTEM: &str = "
 APPLCTN PSB=CLERK
 TRANSACT CODE=ASK,MSGTYPE=(MULTSEG,RESPONSE),SEGNO=3
 TRANSACT CODE=POST,PRTY=(3,12,10),EDIT=ULC,PROCLIM=(1,1)
 TRANSACT CODE=TALK,SPA=20
 APPLCTN GPSB=OTHER,SCHDTYP=PARALLEL
 TRANSACT CODE=RUSH,PRTY=(7,7,9),PARLIM=1,MAXRGN=2
 TRANSACT CODE=NIGHT,MSGTYPE=(,,2),PRTY=(14,14,1)
 TRANSACT CODE=MORE,SPA=16
 APPLCTN GPSB=SWEEP,PGMTYPE=BATCH
 TRANSACT CODE=PILE
 TYPE UNITYPE=SLUTYPE2
 TERMINAL NAME=DESK1\n NAME SALES
 TERMINAL NAME=DESK2\n NAME PRINTER";
const MODIFIABLE: Destination = Destination::Alternate(0);
const EXPRESS: Destination = Destination::Alternate(1);
/// Only a hang takes this long.
const PATIENCE: Duration = Duration::from_secs(60);

fn name(text: &str) -> Name {
    Name::new(text).unwrap()
}

fn define(system: &System, file: &str, text: &str) {
    let files = vec![SourceFile { name: file.to_owned(), bytes: text.into() }];
    system.define(&Change { files, ..Change::default() }).unwrap();
}

fn start_with(options: Options) -> ControlRegion {
    let system = System::from_text(DATA).unwrap();
    define(&system, "system", SYSTEM);
    ControlRegion::start(system, options).unwrap()
}

fn start() -> ControlRegion {
    start_with(Options::default())
}

/// What the next run finds of what this one has committed.
fn restart(control: &ControlRegion) -> ControlRegion {
    control.system().put_value("test/sync", b"").unwrap();
    ControlRegion::start(control.system().clone(), Options::default()).unwrap()
}

fn lines(segments: &[Segment]) -> String {
    segments.iter().map(Segment::to_text).collect::<Vec<_>>().join("\n")
}

/// A client, in text.
struct Terminal(Client);

impl Terminal {
    fn at(control: &ControlRegion, node: &str) -> Terminal {
        Terminal(control.attach(Attachment::Terminal { node: Some(name(node)) }).unwrap())
    }

    fn master(control: &ControlRegion) -> Terminal {
        Terminal(control.attach(Attachment::Console { terminal: Some(name("MASTER")) }).unwrap())
    }

    /// The answer or the refusal, or nothing once a message is queued.
    fn enter(&mut self, text: &str) -> String {
        match self.0.enter(Input::from_text(text)) {
            Ok(Entered::Queued { durable, .. }) => durable.wait().map(|()| String::new()).unwrap(),
            Ok(Entered::Answered(segments)) => lines(&segments),
            Ok(Entered::Format(name)) => format!("format {name}"),
            Ok(Entered::Disconnect) => "disconnect".to_owned(),
            Err(Error::Refused(refusal)) => refusal.to_string(),
            Err(error) => panic!("{error}"),
        }
    }

    #[track_caller]
    fn expect(&mut self, text: &str, answer: &str) {
        let got = self.enter(text);
        assert!(got.contains(answer) && got.is_empty() == answer.is_empty(), "{text}: {got}");
    }

    fn take(&mut self) -> Message {
        wait_for(self.0.receive(Wanted::Any), PATIENCE).expect("output comes").message
    }

    fn read(&mut self) -> String {
        let message = self.take();
        self.0.acknowledge().unwrap().wait().unwrap();
        lines(&message.segments)
    }

    fn is_quiet(&mut self) -> bool {
        wait_for(self.0.receive(Wanted::Any), Duration::ZERO).is_none()
    }
}

/// A program in a region, driven call by call.
struct Running {
    program: Program,
    region: Region,
}

impl Running {
    fn join(control: &ControlRegion, kind: RegionKind) -> Region {
        control.join(kind, Arc::new(|| ())).unwrap()
    }

    /// Schedules the next program into a new message region.
    fn next(control: &ControlRegion) -> Running {
        let mut region = Running::join(control, RegionKind::Message { classes: Vec::new() });
        let psb = region.schedule().unwrap().psb;
        Running::of(control, psb.as_str(), region)
    }

    fn of(control: &ControlRegion, psb: &str, region: Region) -> Running {
        Running { program: control.system().schedule(control.system().psb(psb).unwrap()).unwrap(), region }
    }

    /// GU: the text of the first segment, or else the status.
    fn get(&mut self) -> String {
        let status = self.region.get_unique(&mut self.program).unwrap();
        self.returned(status)
    }

    fn get_next(&mut self) -> String {
        let status = self.region.get_next();
        self.returned(status)
    }

    fn returned(&self, status: Status) -> String {
        let text = self.region.area().get(4..).unwrap_or(status.as_str().as_bytes());
        String::from_utf8_lossy(text).into_owned()
    }

    fn insert_area(&mut self, pcb: Destination, area: &[u8]) -> &'static str {
        self.region.insert(self.program.psb(), pcb, area, None).as_str()
    }

    fn insert(&mut self, pcb: Destination, text: &str) -> &'static str {
        let mut area = Vec::new();
        Segment::from_text(text).write(&mut area);
        self.insert_area(pcb, &area)
    }

    fn reply(&mut self, text: &str) {
        assert_eq!(self.insert(Destination::Origin, text), "  ");
    }

    fn change(&mut self, to: &str) -> &'static str {
        self.region.change(self.program.psb(), MODIFIABLE, to.as_bytes()).as_str()
    }

    fn mark(&mut self, key: &str) {
        let status =
            self.program.call(2, espalier_engine::Function::Isrt, key.as_bytes(), &[b"MARK     "]).unwrap();
        assert_eq!(status, Status::Ok);
    }

    fn commit(&mut self) {
        self.region.commit(&mut self.program).unwrap();
    }
}

fn has_marks(control: &ControlRegion) -> bool {
    let mut reader = control.system().schedule(control.system().psb("CLERK").unwrap()).unwrap();
    reader.call(2, espalier_engine::Function::Gu, &[], &[]).unwrap() == Status::Ok
}
