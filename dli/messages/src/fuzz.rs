//! Any commands, input, 3270 keys and message calls, in any order, on any formats.
//!
//! An input is a script, whose lines each start with a letter that [`Office::step`] explains. MFS source may follow
//! a line that is just `%`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use espalier_definitions::{Catalog, Change, CodePage, Name, SourceFile};
use espalier_engine::{Access, Program, System};

use crate::control::Changes;
use crate::mfs::{Context, Display, Model};
use crate::{
    Accounts, Attachment, Backout, Cell, Client, ControlRegion, Destination, Entered, Error, Input,
    MAX_SEGMENT_TEXT, Options, Region, RegionKind, Segment, Subject, User, Wanted, wait_for,
};

const CLERK: Name = Name::constant("CLERK");
const DEFINITIONS: [(&str, &str); 3] = [
    (
        "data",
        " DBD NAME=TALLY,ACCESS=DEDB,RMNAME=DBFHDC40\n AREA DD1=NORTH,SIZE=1024,UOW=(2,1),ROOT=(2,1)
 SEGM NAME=MARK,BYTES=4\n FIELD NAME=(KEY,SEQ,U),START=1,BYTES=4\n DBDGEN\n END
 PCB TYPE=TP,MODIFY=YES\n PCB TYPE=TP,LTERM=PRINTER,EXPRESS=YES\n PCB TYPE=TP,MODIFY=YES,ALTRESP=YES
 PCB TYPE=DB,DBDNAME=TALLY\n SENSEG NAME=MARK\n PSBGEN PSBNAME=CLERK\n END",
    ),
    (
        "system",
        " MSLINK PARTNER=AB\nFAR MSNAME SYSID=(2,1)\n NAME BRANCH\n MSLINK PARTNER=CD
 APPLCTN PSB=CLERK\n TRANSACT CODE=(ASK,ECHO),MSGTYPE=(MULTSEG,RESPONSE),SEGNO=9
 TRANSACT CODE=POST,PRTY=(3,12,2),EDIT=ULC\n TRANSACT CODE=TALK,SPA=20\n TRANSACT CODE=MORE,SPA=16
 TRANSACT CODE=SAFE,MSGTYPE=(SNGLSEG,,2)\n TRANSACT CODE=AWAY,SYSID=(2,1)
 TYPE UNITYPE=SLUTYPE2\n TERMINAL NAME=DESK1\n NAME SALES
 LINEGRP DDNAME=WIRES\n LINE ADDR=1\n TERMINAL ADDR=1\n NAME PRINTER",
    ),
    ("security", ")( TRANSACT SAFE\n PASSWORD FIG\n TERMINAL SALES\n)( CTRANS POST\n TCOMMAND *\n"),
];
const SLIP: &str = include_str!("../tests/flows/screens.mfs");
const FORMS: &str = include_str!("../../../tests/product/messages/screens/forms.mfs");

const SCRIPTS: [&str; 9] = [
    "0/STOP TRAN ASK,T* CLASS 1\n0/DIS STATUS\n0/PSTO LINE 1 PTERM 1\n0/PUR LTERM ALL\n0/STA TRAN ALL\n0/STO AREA NORTH
0/DBD DB TALLY\n0/DBR DB ALL NOFEOV\n0/STA DB TALLY ACCESS=RO\n0/LOCK PROGRAM CLERK\n0/UNL TRAN SAFE(FIG)\n0/LOC PTERM",
    "1/DIS TRAN ALL\n1/DIS A\n1/DIS Q\n1/DIS AREA ALL\n1/DIS LINK 1\n1/DIS MSNAME FAR\n1/DIS NODE ALL\n1/DIS PRTY 3
1/DIS PGM C*\n1/DIS DB ALL\n1/DIS LTERM SALES\n1/RDI MASTER\n1/LOG noon\n1/CHE FREEZE\n1/NRE",
    "2/ASS NPRI 8 TO TRAN POST\n2/CHA TRAN ASK MAXRGN 2 PARLIM 1 CPRI 3\n2/ASS LTERM PRINTER TO NODE DESK1
2/ASS CLASS 2 TO REGION 1\n2/CHA PASSWORD FIG TO PLUM\n0SAFE(PLUM) 1\n2/DEL TERMINAL SECURITY FOR TRAN SAFE
2/STO REG 1 ABDUMP\ng\n2/STA REG 1",
    "3POST 1\n2AWAY\n2/MSA TRAN POST TO MSNAME FAR\n2/MSA MSNAME FAR TO LINK 2\n2/MSA SYSID 3 TO MSNAME FAR
2/MSA TRAN AWAY TO LOCAL\n2/PST LINK ALL\n2/RST LINK 1\n2/DEQ MSNAME FAR PURGE",
    "1/BRO TO ALL. frost|tonight\nt1\n1/IAM LTERM PRINTER\na1\n1/TEST\n1ASK\n1/END\n1/EXC\n1/SET TRAN POST\n1one\n1/RES
1ASK|/CAN\n1/SIGN ON ann pear\n1SAFE\n1/SIGN OFF\n1/RCL\nx1",
    "0TALK one\ng\ne0\ni0 OK\ny\nt0\na0\n0/HOLD\n0/DIS CONV HELD\n0/REL CONV 1\n0/SET CONV MORE\n0two\ng\nh1TALK\ne1\ng
i0 DONE\ny\nt0\na0\n0/EXIT",
    "3POST 1|2\n2ASK\ng\nn\ni2 HURRY\np2\nh3SALES\ni3 HERE\nr\nm/DIS TRAN POST\ni0 ONE\np0\ni0 TWO\ng\nb0\nt3\na3\nt3\nx3
0/DEQ SUSPEND\n0/STA PGM CLERK\ng\nb1\n0/DEQ TPIPE ALL PURGE",
    "k'  ASK\ng\ni0 ONE\ni0GONE TWO\ny\no\nk%\nk>\nk_\nk'  /DIS TRAN ALL\nk'  \nk#  \nk,",
    "k'  /FOR SLIPOUT\nk2  \u{11} Afig\u{11} .7\u{11} ^FIG\ng\ne0\ni0 FIG\u{1a}..12\ny\no\nk'  \ng
i0TAGGED \0\u{2}\0\u{8}\0\u{9}RIPE\ny\no",
];
const PAGING: &str = "k'  /FOR BOOK\nk'  \u{11} Amap\u{11}AJb\ng\ni0 map\ni0 two\ni0 three\ny\no\nk%\nk8  \nk7  \nk%
k4  \nk=C1\ng\ni0LOOKS {HB2123\ny\no\nk_\nk'  /FOR LONG\nk'  \u{11} Aa\nk'  \nk_\nk'  /FOR WIPE\nk2  \ng\ne0\ny\no";

struct OneClerk;

impl Accounts for OneClerk {
    fn exist(&self) -> bool {
        false
    }

    fn verify(&self, user: &str, password: &str) -> Option<User> {
        (password == "pear").then(|| User { name: user.to_owned(), psbs: Some(vec![CLERK]) })
    }
}

struct Office {
    control: ControlRegion,
    /// A 3270 at DESK1, a terminal of its own, a console and a pipe.
    clients: [Client; 4],
    display: Display,
    screens: Catalog,
    program: Program,
    region: Region,
}

fn attach(control: &ControlRegion, which: usize) -> Client {
    let name = |text| Some(Name::constant(text));
    let kinds = [
        Attachment::Terminal { node: name("DESK1") },
        Attachment::Console { terminal: None },
        Attachment::Console { terminal: name("MASTER") },
        Attachment::Pipe { name: name("TILL") },
    ];
    control.attach(kinds[which]).unwrap()
}

fn area(text: &[u8]) -> Vec<u8> {
    let mut area = Vec::new();
    Segment { control: [0; 2], text: text.to_vec() }.write(&mut area);
    area
}

/// Only the input can be at fault, never the store.
fn unless_refused<T>(outcome: crate::Result<T>) -> Option<T> {
    match outcome {
        Err(Error::Refused(refusal)) => assert!(refusal.to_string().len() < 500, "{refusal}"),
        Err(Error::Abend { .. }) => {}
        other => return Some(other.unwrap()),
    }
    None
}

/// Waits until all that is committed is on its queue.
fn settle(control: &ControlRegion) {
    control.0.commit(Changes::default(), |_| Ok(())).unwrap().wait().unwrap();
}

/// What a restart must find again.
fn lasting(control: &ControlRegion) -> Vec<Vec<Cell>> {
    settle(control);
    let subjects =
        [Subject::Transactions, Subject::Unsent, Subject::Conditions, Subject::Conversations, Subject::Paths];
    let rows = subjects.into_iter().flat_map(|subject| {
        control.list(subject).rows.into_iter().map(move |row| {
            let cells = row.into_iter().zip(subject.columns());
            let kept = cells.filter(|(_, (name, _))| !["processed", "cpri", "oldest_seconds"].contains(name));
            kept.map(|(cell, _)| cell).collect()
        })
    });
    rows.collect()
}

/// Takes back all that an earlier input has stored.
fn empty(system: &System) {
    let mut unit = system.store().begin();
    if let Some(queues) = unit.view().tree(crate::journal::TREE) {
        unit.clear_tree(queues).unwrap();
    }
    unit.commit().unwrap();
    system.set_access(Name::constant("TALLY"), Access::Update).unwrap();
}

impl Office {
    fn new(control: &ControlRegion, screens: Catalog) -> Office {
        let (system, clients) = (control.system(), std::array::from_fn(|which| attach(control, which)));
        let model = Model::named("IBM-3279-5-E").unwrap();
        Office {
            display: Display::new(model, &[], &Context::new(screens.formats(), &clients[0])),
            program: system.schedule(system.psb("CLERK").unwrap()).unwrap(),
            region: control.join(RegionKind::Dedicated { psb: CLERK }, Arc::new(|| ())).unwrap(),
            control: control.clone(),
            clients,
            screens,
        }
    }

    /// A digit after the letter chooses a client, a PCB or a kind of backout.
    fn step(&mut self, letter: u8, rest: &[u8]) {
        let (which, text) =
            rest.split_first().map_or((0, rest), |(digit, text)| (usize::from(digit % 4), text));
        let pcb = which.checked_sub(1).map_or(Destination::Origin, Destination::Alternate);
        let Office { region, program, .. } = self;
        match letter {
            // A client enters text, takes output, acknowledges it, or leaves and comes back.
            b'0'..=b'3' => {
                let segments = rest.split(|byte| *byte == b'|');
                let segments =
                    segments.map(|text| Segment { control: [0; 2], text: text.to_vec() }).collect();
                unless_refused(
                    self.clients[usize::from(letter % 4)].enter(Input { segments, ..Input::default() }),
                );
            }
            b't' => drop(self.take(which)),
            b'a' => drop(self.clients[which].acknowledge().unwrap()),
            b'x' => {
                self.clients[which] = attach(&self.control, 1);
                self.clients[which] = attach(&self.control, which);
            }
            // The 3270 sends a record, which is written here in latin-1, or is offered output.
            b'k' => {
                let codes = CodePage::LATIN_1.translation(CodePage::CP037);
                self.press(&Vec::from_iter(rest.iter().map(|byte| codes[usize::from(*byte)])));
            }
            b'o' => {
                let Some(message) = self.take(0) else { return };
                if self.show(|display, context| display.offer(&message, context)) {
                    drop(self.clients[0].acknowledge().unwrap());
                }
            }
            // GU, GN, ISRT of the last area, ISRT with a MOD, CHNG, PURG, CMD, ROLB, SYNC and a failure.
            b'g' => _ = unless_refused(region.get_unique_until(program, Some(Instant::now()))),
            b'n' => _ = region.get_next(),
            b'e' => {
                let last = region.area().to_vec();
                region.insert(program.psb(), pcb, &last, None);
            }
            b'i' => {
                let (format, data) = text.split_at(text.iter().position(|byte| *byte == b' ').unwrap_or(0));
                region.insert(
                    program.psb(),
                    pcb,
                    &area(data.get(1..).unwrap_or(data)),
                    Name::from_padded(format),
                );
            }
            b'h' => _ = region.change(program.psb(), pcb, text),
            b'p' => _ = region.purge(program.psb(), pcb).unwrap(),
            b'm' => _ = region.command(&area(rest)).unwrap(),
            b'r' => _ = region.roll_back(program, true),
            b'y' => _ = unless_refused(region.commit(program)),
            b'b' => {
                let why = [Backout::Abend, Backout::Discard, Backout::Suspend, |_| Backout::Lost][which];
                region.abandon(program, why(CodePage::LATIN_1.decode(text)));
            }
            _ => {}
        }
    }

    fn take(&mut self, which: usize) -> Option<crate::Message> {
        settle(&self.control);
        let message = wait_for(self.clients[which].receive(Wanted::Any), Duration::ZERO)?.message;
        assert!(message.segments.iter().all(|segment| segment.text.len() <= MAX_SEGMENT_TEXT));
        Some(message)
    }

    fn show<T>(&mut self, act: impl FnOnce(&mut Display, &Context) -> T) -> T {
        let outcome = act(&mut self.display, &Context::new(self.screens.formats(), &self.clients[0]));
        self.display.is_paging();
        self.display.records();
        outcome
    }

    fn press(&mut self, record: &[u8]) {
        let Ok(Some(input)) = self.show(|display, context| display.press(record, context)) else { return };
        match self.clients[0].enter(input) {
            Ok(Entered::Queued { .. }) => self.show(Display::queued),
            Ok(Entered::Answered(lines)) => self.show(|display, context| display.answer(&lines, context)),
            Ok(Entered::Format(name)) => self.show(|display, context| display.format(name, context)),
            other => drop(unless_refused(other)),
        }
    }
}

#[test]
fn fuzz_commands() {
    let source = |name: &str, bytes: &[u8]| SourceFile { name: name.to_owned(), bytes: bytes.to_vec() };
    let files = DEFINITIONS.map(|(name, text)| source(name, text.as_bytes())).into();
    let definitions = Change { files, ..Change::default() };
    let mut seeds = SCRIPTS.map(str::to_owned).to_vec();
    seeds[8] += &format!("\n%\n{SLIP}");
    seeds.push(seeds[8].replace("OPT=1", "OPT=3"));
    seeds.push(format!("{PAGING}\n%\n{FORMS}"));
    let seeds = seeds.iter().map(|seed| CodePage::LATIN_1.encode(seed).unwrap());

    let (mut system, mut uses) = (System::in_memory().unwrap(), 0);
    espalier_trials::Target::new("commands").seeds(seeds).rounds(200).run(|bytes| {
        let end = bytes.windows(3).position(|window| window == b"\n%\n").unwrap_or(bytes.len());
        // A new system takes longer than most inputs, but the log of an old one grows.
        if uses % 200 == 0 {
            system = System::in_memory().unwrap();
            system.define(&definitions).unwrap();
        }
        uses += 1;
        empty(&system);
        let formats = CodePage::LATIN_1.decode(bytes.get(end + 3..).unwrap_or_default());
        let screens = Catalog::from_text(&formats).unwrap_or_default();
        let options = Options { accounts: Some(Arc::new(OneClerk)), ..Options::default() };
        let control = ControlRegion::start(system.clone(), options).unwrap();
        let mut office = Office::new(&control, screens);
        for (letter, rest) in bytes[..end].split(|byte| *byte == b'\n').filter_map(<[u8]>::split_first) {
            office.step(*letter, rest);
        }
        drop(office);
        let before = lasting(&control);
        assert_eq!(lasting(&ControlRegion::start(system.clone(), Options::default()).unwrap()), before);
    });
}
