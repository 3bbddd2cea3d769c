//! What the listeners' fuzz targets share: a system in memory, its one program, and a connection without a socket.

use std::io::{self, Cursor};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Instant;

use espalier_definitions::{Change, Name, SourceFile};
use espalier_engine::{Program, Status, System};
use espalier_messages::{Backout, ControlRegion, Destination, Error, Region, RegionKind};
use tokio::io::AsyncWrite;
use tokio::runtime::Runtime;

use crate::accept::Stream;
use crate::queues;
use crate::security::Security;
use crate::services::Services;

/// What a connection is said to come from.
pub(crate) const PEER: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 1);

const OFFICE: &str = "
 APPLCTN GPSB=ECHO\n TRANSACT CODE=(ECHO,FAIL,SILENT),MSGTYPE=(MULTSEG,RESPONSE)
 TRANSACT CODE=POST,MSGTYPE=SNGLSEG,EDIT=ULC\n TRANSACT CODE=TALK,SPA=20
 TYPE UNITYPE=SLUTYPE2\n TERMINAL NAME=DESK1\n NAME SALES";

pub(crate) fn runtime() -> Runtime {
    tokio::runtime::Builder::new_multi_thread().worker_threads(1).enable_time().build().unwrap()
}

/// A system with the office's transactions and terminal.
pub(crate) struct Office {
    source: Change,
    system: Option<System>,
    uses: usize,
}

impl Office {
    /// With these further files of source.
    pub(crate) fn new(more: &[&str]) -> Office {
        let file = |(number, text): (usize, &&str)| SourceFile {
            name: format!("file{number}"),
            bytes: (*text).into(),
        };
        let files = [OFFICE].iter().chain(more).enumerate().map(file).collect();
        Office { source: Change { files, ..Change::default() }, system: None, uses: 0 }
    }

    /// Starts a server on empty queues. A new system takes longer than most inputs, but the log of an old one grows.
    pub(crate) fn open(&mut self) -> Services {
        self.uses += 1;
        let system = self.system.take().filter(|_| !self.uses.is_multiple_of(200)).unwrap_or_else(|| {
            let system = System::in_memory().unwrap();
            system.define(&self.source).unwrap();
            system
        });
        let mut unit = system.store().begin();
        if let Some(queues) = unit.view().tree("SYSTEM.QUEUES") {
            unit.clear_tree(queues).unwrap();
        }
        unit.commit().unwrap();
        Services {
            control: ControlRegion::start(system.clone(), queues::options(&system)).unwrap(),
            security: Security::without_tls(system.clone()),
            stop: Default::default(),
            system: self.system.insert(system).clone(),
        }
    }
}

pub(crate) fn holds(bytes: &[u8], part: &[u8]) -> bool {
    bytes.windows(part.len()).any(|window| window == part)
}

/// Returns each segment as it came, but for the transactions FAIL and SILENT.
pub(crate) struct Echo {
    program: Program,
    region: Region,
}

impl Echo {
    pub(crate) fn new(Services { system, control, .. }: &Services) -> Echo {
        Echo {
            program: system.schedule(system.psb("ECHO").unwrap()).unwrap(),
            region: control
                .join(RegionKind::Dedicated { psb: Name::constant("ECHO") }, Arc::new(|| ()))
                .unwrap(),
        }
    }

    /// Works until the system stops, or it has nothing to do after `until`.
    pub(crate) fn run(&mut self, until: Option<Instant>) {
        loop {
            match self.answer_one(until) {
                Ok(true) | Err(Error::Abend { .. }) => {}
                Ok(false) => return,
                Err(error) => panic!("{error}"),
            }
        }
    }

    fn answer_one(&mut self, until: Option<Instant>) -> espalier_messages::Result<bool> {
        let Echo { program, region } = self;
        if region.get_unique_until(program, until)? == Status::NoMoreMessages {
            return Ok(false);
        }
        let code = region.transaction().unwrap();
        while code != "SILENT" && !region.area().is_empty() {
            let area = region.area().to_vec();
            region.insert(program.psb(), Destination::Origin, &area, None);
            region.purge(program.psb(), Destination::Origin)?;
            region.get_next();
        }
        if code == "FAIL" {
            region.abandon(program, Backout::Suspend("it was asked to".to_owned()));
        }
        region.commit(program).map(|()| true)
    }
}

/// A connection on which `sent` arrives and then its end. `hear` gets each write, and no bytes for each flush.
pub(crate) fn connection(sent: &[u8], hear: impl FnMut(&[u8]) + Send + Unpin + 'static) -> Box<dyn Stream> {
    Box::new(tokio::io::join(Cursor::new(sent.to_vec()), Hearer(hear)))
}

struct Hearer<F>(F);

impl<F: FnMut(&[u8]) + Unpin> AsyncWrite for Hearer<F> {
    fn poll_write(self: Pin<&mut Self>, _: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        (self.get_mut().0)(bytes);
        Poll::Ready(Ok(bytes.len()))
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.poll_write(context, &[]).map_ok(drop)
    }

    fn poll_shutdown(self: Pin<&mut Self>, _: &mut Context) -> Poll<io::Result<()>> {
        Poll::Ready(Ok(()))
    }
}
