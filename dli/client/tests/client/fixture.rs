//! A system with a server on its Unix socket.

use std::io::Read;
use std::path::PathBuf;

use espalier_client::internal::{self, host};
use espalier_client::{Options, Program, System};
use espalier_definitions::Change;
use espalier_messages::ControlRegion;
use tempfile::TempDir;

/// Latin-1 segments of four bytes, each with a key of two. PCBs ONE and TWO are alike.
pub(crate) const FAMILY: &str = "
    DBD NAME=FAMILY,ACCESS=HIDAM
    SEGM NAME=PARENT,BYTES=4
    FIELD NAME=(PKEY,SEQ,U),START=1,BYTES=2
    SEGM NAME=CHILD,PARENT=PARENT,BYTES=4
    FIELD NAME=(CKEY,SEQ,U),START=1,BYTES=2
    DBDGEN
ONE PCB TYPE=DB,DBDNAME=FAMILY,PROCOPT=AP,KEYLEN=4
    SENSEG NAME=PARENT,PARENT=0
    SENSEG NAME=CHILD,PARENT=PARENT
TWO PCB TYPE=DB,DBDNAME=FAMILY,PROCOPT=AP,KEYLEN=4
    SENSEG NAME=PARENT,PARENT=0
    SENSEG NAME=CHILD,PARENT=PARENT
    PSBGEN PSBNAME=TEST
";

pub(crate) struct Fixture {
    pub(crate) embedded: System,
    pub(crate) folder: TempDir,
}

impl Fixture {
    /// Defines `source`, which has a PSB named TEST. Each copybook is a segment's name and its lines.
    pub(crate) fn new(source: &str, copybooks: &[(&str, &str)]) -> Fixture {
        let folder = TempDir::new().unwrap();
        let engine = espalier_engine::System::open(folder.path(), &Default::default()).unwrap();
        let change = copybooks.iter().fold(Change::from_text(source), |change, (segment, text)| {
            let lines: String = text.lines().map(|line| format!("       {}\n", line.trim())).collect();
            change.with_copybook(segment, &lines).unwrap()
        });
        engine.define(&change).unwrap_or_else(|error| panic!("{error}"));
        let listener = host::bind(folder.path()).unwrap();
        let served = ControlRegion::start(engine.clone(), Default::default()).unwrap();
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let control = served.clone();
                std::thread::spawn(move || {
                    stream.read_exact(&mut [0; 8]).and_then(|()| host::serve(&control, stream))
                });
            }
        });
        Fixture { embedded: internal::embedded(engine), folder }
    }

    pub(crate) fn connected(&self) -> System {
        System::open(self.folder.path()).unwrap()
    }

    pub(crate) fn program(&self) -> Program {
        self.embedded.schedule("TEST").unwrap()
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Options with each `NAME=FILE`, whose file is in the fixture's folder.
    pub(crate) fn files(&self, dds: &[&str]) -> Options {
        let placed = dds.iter().map(|dd| dd.replacen('=', &format!("={}/", self.folder.path().display()), 1));
        placed.fold(Options::default(), |options, dd| options.dd(dd.parse().unwrap()))
    }
}
