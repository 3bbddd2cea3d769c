//! What a program gets from a formatted screen, and the data stream that its output becomes.

use espalier_definitions::CodePage;
use espalier_messages::mfs::{Context, Display, Model};
use espalier_messages::{Attachment, ControlRegion, Destination, Entered, Error, Segment};

use crate::{Running, Terminal, define, name, start};

const SLIP: &str = include_str!("screens.mfs");
const ENTER: u8 = 0x7D;
const PF2: u8 = 0xF2;
const PF3: u8 = 0xF3;
/// The addresses of the slip's fields.
const TREE: u8 = 1;
const COUNT: u8 = 11;
const PRICE: u8 = 21;
const PASSWORD: u8 = 31;

/// A terminal that shows the slip.
struct Desk {
    control: ControlRegion,
    terminal: Terminal,
    display: Display,
}

fn ebcdic(text: &str) -> Vec<u8> {
    CodePage::CP037.encode(text).unwrap()
}

fn holds(stream: &[u8], part: &[u8]) -> bool {
    stream.windows(part.len()).any(|window| window == part)
}

impl Desk {
    fn new(source: &str) -> Desk {
        let control = start();
        define(control.system(), "slip", source);
        let (terminal, catalog) = (Terminal::at(&control, "DESK1"), control.system().catalog());
        let context = Context::new(catalog.formats(), &terminal.0);
        let mut display = Display::new(Model::named("IBM-3278-2").unwrap(), &[], &context);
        display.format(name("SLIPOUT"), &context);
        display.records();
        Desk { control, terminal, display }
    }

    fn with<T>(&mut self, act: impl FnOnce(&mut Display, &Context) -> T) -> T {
        act(&mut self.display, &Context::new(self.control.system().catalog().formats(), &self.terminal.0))
    }

    /// Presses a key with the cursor in line 2 and column 18, and gives the refusal if there is one.
    fn press(&mut self, key: u8, fields: &[(u8, &str)]) -> Result<(), String> {
        let fields =
            fields.iter().flat_map(|(address, text)| [vec![0x11, 0, *address], ebcdic(text)].concat());
        let record: Vec<u8> = [key, 0, 97].into_iter().chain(fields).collect();
        let input = self.with(|display, context| display.press(&record, context)).unwrap().unwrap();
        match self.terminal.0.enter(input) {
            Ok(Entered::Queued { durable, .. }) => durable.wait().unwrap(),
            Err(Error::Refused(refusal)) => return Err(refusal.to_string()),
            _ => panic!("the input was not for a program"),
        }
        self.with(Display::queued);
        Ok(())
    }

    /// The segments that the next program gets, each from its Z2 on.
    fn program_input(&self) -> (Running, Vec<Vec<u8>>) {
        let (mut running, mut segments) = (Running::next(&self.control), Vec::new());
        running.get();
        while !running.region.area().is_empty() {
            segments.push(running.region.area()[3..].to_vec());
            running.get_next();
        }
        (running, segments)
    }

    /// The data stream for a reply of these segments.
    fn reply(&mut self, format: Option<&str>, segments: &[&[u8]]) -> Vec<u8> {
        self.press(ENTER, &[]).unwrap();
        let (mut running, mut format) = (self.program_input().0, format.map(name));
        for text in segments {
            let mut area = Vec::new();
            Segment { control: [0; 2], text: text.to_vec() }.write(&mut area);
            running.region.insert(running.program.psb(), Destination::Origin, &area, format.take());
        }
        running.commit();
        let message = self.terminal.take();
        assert!(self.with(|display, context| display.offer(&message, context)));
        self.terminal.0.acknowledge().unwrap().wait().unwrap();
        self.display.records().concat()
    }
}

#[test]
fn each_option_lays_out_the_fields_in_its_own_way() {
    let input = |option: &str, fields: &[(u8, &str)]| {
        let mut desk = Desk::new(&SLIP.replace("OPT=1", option));
        desk.press(ENTER, fields).unwrap();
        desk.program_input().1
    };
    let (tree, count) = ([(TREE, "pear")], [(COUNT, "7")]);
    assert_eq!(input("OPT=1", &tree), [&b"\x01ASK  PEAR**  000"[..], b"\x01  ", b"\x01EAR"]);
    assert_eq!(input("OPT=1", &count), [&b"\x01ASK  ******  007"[..], b"\x01  "]);
    assert_eq!(input("OPT=2", &tree), [&b"\x02ASK  PEAR**"[..], b"\x02\x1A", b"\x02EAR"]);
    assert_eq!(input("OPT=2", &count), [b"\x02ASK  ******  007"]);
    assert_eq!(input("OPT=3", &count), [b"\x03\0\x01\0\x09\0\x04ASK  \0\x09\0\x0F  007"]);
    assert_eq!(input("OPT=3", &tree)[1], b"\x03\0\x03\0\x07\0\x04EAR");
}

#[test]
fn a_program_gets_the_cursor_and_never_a_protected_or_overlong_field() {
    let mut desk = Desk::new(&SLIP.replace("TREE,LTH=6,FILL=C'*'", "WHERE,LTH=4"));
    desk.press(ENTER, &[(TREE, "greengages"), (PRICE, "0"), (5, "stray")]).unwrap();
    assert_eq!(desk.program_input().1, [&b"\x01ASK  \0\x02\0\x12  000"[..], b"\x01  ", b"\x01REENG"]);
}

#[test]
fn a_conversation_starts_without_its_code_and_a_password_stays_out_of_the_message() {
    let mut desk = Desk::new(SLIP);
    define(desk.control.system(), "security", ")( TRANSACT POST\n PASSWORD SESAME\n");
    assert!(desk.press(PF3, &[(TREE, "fig")]).unwrap_err().contains("NEEDS ITS PASSWORD"));
    desk.press(PF3, &[(TREE, "fig"), (PASSWORD, "sesame")]).unwrap();
    let (mut running, segments) = desk.program_input();
    assert_eq!(segments[0], b"\x01POST fig***  000");
    running.commit();
    drop(running);
    desk.press(PF2, &[(TREE, "fig")]).unwrap();
    assert_eq!(desk.program_input().1[1], b"\x01FIG***  000");
}

#[test]
fn a_reply_takes_the_mids_next_mod_and_nulls_end_its_fields() {
    let mut desk = Desk::new(SLIP);
    let stream = desk.reply(None, &[b"FIG\x1Axx12\x1AxxWHY?"]);
    assert_eq!(stream[..2], [0xF1, 0xC3]);
    assert!(holds(&stream, &ebcdic("FIG\0\0\0")) && holds(&stream, &ebcdic("\0\0\x0012")), "{stream:x?}");
    assert!(holds(&stream, &ebcdic("WHY?")) && !holds(&stream, &ebcdic("x")));
    assert!(!holds(&desk.reply(None, &[b"??????"]), &ebcdic("?")));
}

#[test]
fn option_3_output_names_its_fields_and_a_fault_loses_no_text() {
    let stream = Desk::new(SLIP).reply(Some("TAGGED"), &[b"\0\x02\0\x08\0\x09RIPE\0\x06\0\x0499"]);
    assert!(holds(&stream, &[&[0x11, 0x40, 0xD4, 0x1D, 0x60][..], &ebcdic("99")].concat()), "{stream:x?}");
    assert!(holds(&stream, &ebcdic("RIPE")));
    for (format, cause) in [("TAGGED", "OPTION 3"), ("GONE", "MOD GONE")] {
        let stream = Desk::new(SLIP).reply(Some(format), &[b"RIPE"]);
        assert!(holds(&stream, &ebcdic(cause)) && holds(&stream, &ebcdic("RIPE")));
    }
}

#[test]
fn no_byte_of_a_programs_data_becomes_an_order() {
    let orders =
        |stream: Vec<u8>| Vec::from_iter(stream.into_iter().filter(|code| !(0x40..0xFF).contains(code)));
    let mut desk = Desk::new(SLIP);
    let mut with = |byte: u8| orders(desk.reply(None, &[&[b'A', byte, b'B']]));
    let expected = with(b'-');
    for byte in (1..=0xFF).filter(|byte| *byte != 0x1A) {
        assert_eq!(with(byte), expected, "{byte:#x}");
    }
}

#[test]
fn no_record_from_a_terminal_causes_a_panic() {
    let (mut desk, mut random) = (Desk::new(SLIP), fastrand::Rng::with_seed(3270));
    let likely =
        [0, 1, 0x08, 0x11, 0x40, 0x4B, 0x6C, 0x6D, 0x6E, 0x7D, 0x7E, 0x81, 0x85, 0x88, 0xC1, 0xF1, 0xF2];
    let mut refused = 0;
    for round in 0..3_000 {
        let byte = |_| if random.u8(..4) == 0 { random.u8(..) } else { likely[random.usize(..likely.len())] };
        let record: Vec<u8> = (0..round % 24).map(byte).collect();
        Model::named("IBM-DYNAMIC").unwrap().learn(&record).ok();
        refused += usize::from(desk.with(|display, context| display.press(&record, context)).is_err());
        desk.display.records();
        if round % 5 == 0 {
            desk.with(|display, context| display.format(name("SLIPOUT"), context));
        }
    }
    assert!((100..2_900).contains(&refused), "{refused}");
}

#[test]
fn a_terminal_may_attach_by_the_name_of_its_logical_terminal() {
    let control = start();
    let attach = |own: &str| control.attach(Attachment::Terminal { node: Some(name(own)) });
    let (sales, master) = (attach("SALES").unwrap(), attach("MASTER").unwrap());
    assert_eq!(sales.attachment(), Attachment::Terminal { node: Some(name("DESK1")) });
    assert_eq!([sales.terminal(), master.terminal()], [name("SALES"), name("MASTER")]);
    for (own, cause) in [("DESK1", "IN USE"), ("MASTER", "IN USE"), ("NOWHERE", "NEITHER")] {
        assert!(attach(own).err().unwrap().to_string().contains(cause));
    }
}

#[test]
fn a_password_statement_makes_the_password_of_fields_and_literals() {
    let source = SLIP.replace(
        "         MFLD  (KEY,'ASK  ')\n",
        " PASSWORD\n MFLD 'SES'\n MFLD COUNT,LTH=3\n SEG\n MFLD (KEY,'ASK  ')\n",
    );
    let mut desk = Desk::new(&source);
    define(desk.control.system(), "security", ")( TRANSACT POST\n PASSWORD SESAME\n");
    assert!(desk.press(PF3, &[(COUNT, "ion")]).unwrap_err().contains("NEEDS ITS PASSWORD"));
    desk.press(PF3, &[(COUNT, "ame")]).unwrap();
    assert_eq!(desk.program_input().1[0], b"\x01POST ******  ame");
}

#[test]
fn endmppi_ends_an_input_before_its_last_page() {
    let source = SLIP
        .replace("2='TALK '", "2=ENDMPPI")
        .replace("CURSOR=((1,2,WHERE))", "MULT=YES")
        .replace("POS=(1,12)", "POS=(1,12,2)");
    let mut early = Desk::new(&source);
    early.press(PF2, &[(TREE, "fig")]).unwrap();
    assert_eq!(early.program_input().1[0], b"\x01ASK  FIG***  000");

    let (mut whole, first_page) =
        (Desk::new(&source), [&[ENTER, 0, 1, 0x11, 0, TREE][..], &ebcdic("fig")].concat());
    assert!(whole.with(|display, context| display.press(&first_page, context)).unwrap().is_none());
    whole.press(ENTER, &[(COUNT, "7")]).unwrap();
    assert_eq!(whole.program_input().1[0], b"\x01ASK  FIG***  007");
}

#[test]
fn system_literals_show_the_date_and_the_time() {
    use chrono::{DateTime, Datelike, Local, Timelike};

    let literals = ["TIME", "DATE1", "DATE2", "DATE3", "DATE4", "DATEJUL", "DATEUSA", "DATEEUR", "DATEISO"];
    let each =
        |line: fn(usize, &str) -> String| String::from_iter((1..).zip(literals).map(|(n, own)| line(n, own)));
    let mut desk = Desk::new(&format!(
        "CLOCK FMT\n DEV TYPE=3270-A2\n{} FMTEND\nSLIPOUT MSG TYPE=OUTPUT,SOR=CLOCK\n{} MSGEND\n",
        each(|line, _| format!("F{line} DFLD POS=({line},2),LTH=10\n")),
        each(|line, literal| format!(" MFLD (F{line},{literal})\n")),
    ));
    let first = Local::now().timestamp();
    desk.with(|display, context| display.format(name("SLIPOUT"), context));
    let stream = desk.display.records().concat();
    let moments = (first..=Local::now().timestamp()).flat_map(|seconds| DateTime::from_timestamp(seconds, 0));
    let shown_at = |now: DateTime<Local>| {
        let (month, day) = (format!("{:02}", now.month()), format!("{:02}", now.day()));
        let dates = [format!("{:02}", now.year() % 100), now.year().to_string()].map(|year| {
            [
                format!("{year}.{:03}", now.ordinal()),
                format!("{month}/{day}/{year}"),
                format!("{day}/{month}/{year}"),
                format!("{year}/{month}/{day}"),
            ]
        });
        [vec![format!("{:02}:{:02}:{:02}", now.hour(), now.minute(), now.second())], dates.concat()].concat()
    };
    // Each comes straight after its field's attribute, and the clock may turn between two of them.
    let shown = Vec::from_iter(moments.map(|moment| shown_at(moment.into())));
    for (place, literal) in literals.iter().enumerate() {
        let is_there =
            |texts: &Vec<String>| holds(&stream, &[vec![0x1D, 0x40], ebcdic(&texts[place])].concat());
        assert!(shown.iter().any(is_there), "{literal} in {stream:x?}");
    }
}
