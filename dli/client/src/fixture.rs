//! A system in memory for the fuzz targets: EBCDIC with cases, an index, a DEDB and a transaction.

use espalier_definitions::Change;
use espalier_messages::{Attachment, ControlRegion, Entered, Input};

use crate::interface::{Interface, Settings};
use crate::{Options, Ssa, internal};

const DATABASES: &str = "
    DBD NAME=HOST,ACCESS=HIDAM,ENCODING=CP1047
    SEGM NAME=TOP,BYTES=4
    FIELD NAME=(KIND,SEQ,U),START=1,BYTES=1
    FIELD NAME=TOWN,START=2,BYTES=3
    LCHILD NAME=(ENTRY,BYTOWN),POINTER=INDX
    XDFLD NAME=XTOWN,SRCH=TOWN
    SEGM NAME=LOW,PARENT=TOP,BYTES=4
    FIELD NAME=(NUMBER,SEQ,U),START=1,BYTES=2,TYPE=P
    DFSMAP NAME=M,DEPENDINGON=KIND,CTLSEGNM=TOP
    DFSCASE NAME=TEXT,CASEID=T,CASEIDTYPE=C,MAPNAME=M
    FIELD EXTERNALNAME=WORDS,START=3,BYTES=2,CASENAME=TEXT
    DFSCASE NAME=BINARY,CASEID=B,CASEIDTYPE=C,MAPNAME=M
    FIELD EXTERNALNAME=N,START=3,BYTES=2,TYPE=H,CASENAME=BINARY
    SEGM NAME=NOTE,PARENT=TOP,BYTES=(8,4)
    FIELD NAME=LINE,START=3,BYTES=6
    DBDGEN
    DBD NAME=BYTOWN,ACCESS=INDEX
    SEGM NAME=ENTRY,BYTES=3
    FIELD NAME=(TOWN,SEQ,U),START=1,BYTES=3
    LCHILD NAME=(TOP,HOST),INDEX=XTOWN
    DBDGEN
    DBD NAME=FAST,ACCESS=DEDB,RMNAME=DBFHDC40,ENCODING=CP037
    AREA DD1=A1,SIZE=4096,UOW=(10,2),ROOT=(10,2)
    SEGM NAME=COUNTER,BYTES=(9,9)
    FIELD NAME=(K,SEQ,U),START=3,BYTES=2
    FIELD NAME=T,START=5,BYTES=3
    FIELD NAME=N,START=8,BYTES=2,TYPE=P
    DBDGEN
ALT PCB TYPE=TP,MODIFY=YES
MAIN PCB TYPE=DB,DBDNAME=HOST,PROCOPT=AP,KEYLEN=3
    SENSEG NAME=TOP,PARENT=0
    SENSEG NAME=LOW,PARENT=TOP
    SENSEG NAME=NOTE,PARENT=TOP
SORTED PCB TYPE=DB,DBDNAME=HOST,PROCOPT=A,KEYLEN=3,PROCSEQ=BYTOWN
    SENSEG NAME=TOP,PARENT=0
    SENFLD NAME=TOWN,START=3
TALLY PCB TYPE=DB,DBDNAME=FAST,PROCOPT=A,KEYLEN=2
    SENSEG NAME=COUNTER,PARENT=0
    PSBGEN PSBNAME=TEST
";

const TRANSACTIONS: &str = "
    APPLCTN PSB=TEST
    TRANSACT CODE=ECHO
";

/// Making a system costs more than most inputs do, so each serves this many.
const USES: usize = 40;

#[derive(Default)]
pub(crate) struct Fixture {
    control: Option<ControlRegion>,
    uses: usize,
}

impl Fixture {
    /// The system for one more input, with a message waiting unless an earlier input has prevented that.
    pub(crate) fn control(&mut self) -> ControlRegion {
        self.control.take_if(|_| self.uses.is_multiple_of(USES));
        self.uses += 1;
        let control = self.control.get_or_insert_with(filled);
        let mut console = control.attach(Attachment::Console { terminal: None }).unwrap();
        if let Ok(Entered::Queued { durable, .. }) = console.enter(Input::from_text("ECHO ONE\nTWO")) {
            durable.wait().unwrap();
        }
        control.clone()
    }

    /// The call interface of a BMP in this process, unless an earlier input has stopped the program.
    pub(crate) fn interface(&mut self, job: &str) -> Option<Interface> {
        let program = internal::in_server(self.control()).schedule_with("TEST", &bmp().job(job)).ok()?;
        Some(Interface::new(program, Settings::default()).unwrap())
    }
}

/// Unlike a message program, it never waits for a message.
pub(crate) fn bmp() -> Options {
    Options::default().bmp(Some("ECHO"), None)
}

fn filled() -> ControlRegion {
    let system = espalier_engine::System::from_text(DATABASES).unwrap_or_else(|error| panic!("{error}"));
    system.define(&Change::from_text(TRANSACTIONS)).unwrap_or_else(|error| panic!("{error}"));
    let mut program = internal::embedded(system.clone()).schedule("TEST").unwrap();
    let [main, tally] = ["MAIN", "TALLY"].map(|name| program.pcb(name).unwrap());
    for path in [b"AAYR\0\x1CAB", b"BBUR\0\x1CAB", b"CCRE\0\x1CAB", b"TELY\0\x1CAB"] {
        program.insert(main, path, &[Ssa::new("TOP").codes("D"), Ssa::new("LOW")]).unwrap();
        program.insert(main, b"\0\x05abc", &[Ssa::new("NOTE")]).unwrap();
    }
    program.insert(tally, b"\0\x0901abc\0\x1C", &[Ssa::new("COUNTER")]).unwrap();
    program.end().unwrap();
    ControlRegion::start(system, Default::default()).unwrap()
}
