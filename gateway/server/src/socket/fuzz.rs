//! What a server reads beside its protocols: a job on its socket, a request for metrics, and `espalier.conf`. The
//! first byte chooses.

// The binary reads this file, and has no unit tests of its own.
#[path = "../../../cli/config/file.rs"]
#[allow(dead_code, reason = "the binary uses the rest")]
mod settings;

use std::fs::File;
use std::os::fd::AsRawFd;
use std::os::unix::fs::FileExt;
use std::sync::mpsc;
use std::time::Duration;

use espalier_definitions::{Change, Name};
use espalier_engine::CaptureScope;
use espalier_mapping::files::Format;
use espalier_mapping::model::Outputs;
use espalier_sql::sign_on::Verifier;
use rustix::fs::{MemfdFlags, memfd_create};

use super::frame::{self, Request};
use crate::fuzz::{Office, PEER, connection, runtime};
use crate::job::{Context, Job};
use crate::jobs::{
    self, area, capture, check, copy, define, dli, load, log, model, reorg, send, sql, unload, user, versions,
};
use crate::metrics::Monitoring;

const NOTES: &str = " DBD NAME=NOTES,ACCESS=DEDB,RMNAME=DBFHDC40\n AREA DD1=NORTH,SIZE=1024,UOW=(2,1),ROOT=(2,1)
 SEGM NAME=NOTE,BYTES=4\n FIELD NAME=(ID,SEQ,U),START=1,BYTES=4\n SEGM NAME=TRAIL,PARENT=NOTE,TYPE=SEQ,BYTES=(8,4)
 DBDGEN\n END\n PCB TYPE=DB,DBDNAME=NOTES\n SENSEG NAME=NOTE\n PSBGEN PSBNAME=READER\n END";
const OTHERS: [&[u8]; 5] = [
    b"HGET /metrics?all HTTP/1.1\r\nHost: here\r\nAuthorization: Basic YW5uOnBlYXI=\r\n\r\n",
    b"HHEAD /health HTTP/1.0\n\n",
    b"C\xEF\xBB\xBF# The office\r\nlock_timeout = 5 # seconds\nprograms = \"a #b\" # c\rsql='5433'\n\x1A",
    b"C\xFF\xFEa\0=\x001\0\n\0",
    b"F\0\0\0\x0D\x050.1.0\x05check\0",
];

fn file_with(bytes: &[u8]) -> File {
    let file = File::from(memfd_create("input", MemfdFlags::CLOEXEC).unwrap());
    file.write_all_at(bytes, 0).unwrap();
    file
}

/// The job's name, a blank, and the job.
fn seed<J: Job>(job: J) -> Vec<u8> {
    [b"J", J::NAME.as_bytes(), b" ", &postcard::to_stdvec(&job).unwrap()].concat()
}

fn job_seeds() -> Vec<Vec<u8>> {
    let (dbd, psb, area) = (|| "NOTES".to_owned(), || "READER".to_owned(), Name::constant("NORTH"));
    let csv = || load::FileForm {
        kind: Some(load::Kind::Other(Format::Csv)),
        segment: Some("NOTE".to_owned()),
        ..Default::default()
    };
    let (account, wait) = (
        user::Listed { name: "ann".to_owned(), administrator: false, psbs: vec![Name::constant("READER")] },
        Duration::from_secs(1),
    );
    let action = send::Action::Enter("ECHO a\nb".to_owned());
    vec![
        seed(area::Area { dbd: dbd(), action: area::Action::Scan { area, from: 0, through: 9 } }),
        seed(area::Area { dbd: dbd(), action: area::Action::Delete { area, through: 9 } }),
        seed(capture::CaptureCalls { psb: psb(), scope: CaptureScope { programs: Some(1), running: true } }),
        seed(check::Check),
        seed(copy::TakeCopy { directory: "copy".into(), earlier: None }),
        seed(define::Define::new(Change::from_text(" APPLCTN GPSB=LATE\n TRANSACT CODE=LATE"), false, wait)),
        seed(dli::Dli { psb: psb(), file_name: "deck".to_owned(), json: true }),
        seed(load::Load { dbd: dbd(), file_name: "notes.csv".to_owned(), replace: true, form: csv() }),
        seed(log::KeepLog::List),
        seed(model::Model {
            psb: psb(),
            outputs: Outputs { xsd: true, report: true, xmi: true, java: true, svg: true },
        }),
        seed(reorg::Reorg { databases: vec![dbd()] }),
        seed(send::SendText {
            terminal: Some(Name::constant("SALES")),
            action,
            patience: Some(wait),
            json: true,
        }),
        seed(sql::Sql {
            database: psb(),
            text: "select 1".to_owned(),
            format: sql::Format::Csv,
            workers: Default::default(),
        }),
        seed(unload::Unload { dbd: dbd(), form: csv() }),
        seed(user::User::Add { account, verifier: Verifier::text_for("pear"), replace: true }),
        seed(versions::Source { members: vec!["NOTES".into()], version: Some(1) }),
        seed(versions::Versions),
    ]
}

fn run_job(name: &str, job: &[u8]) {
    match name {
        // These are only decoded, since they would write to any folder or call any host that the bytes name.
        copy::TakeCopy::NAME => drop(postcard::from_bytes::<copy::TakeCopy>(job)),
        log::KeepLog::NAME => drop(postcard::from_bytes::<log::KeepLog>(job)),
        sql::Sql::NAME => drop(postcard::from_bytes::<sql::Sql>(job)),
        _ => {
            let first: &[u8] = if name == dli::Dli::NAME { b"L        GN\n" } else { b"id\nA\nB\n" };
            let (system, files) =
                (Office::new(&[NOTES]).open().system, vec![file_with(first), file_with(b"")]);
            jobs::dispatch(name, job, &mut Context::new(&system, None, files, Default::default(), &mut drop))
                .ok();
        }
    }
}

#[test]
fn fuzz_server() {
    let (runtime, services) = (runtime(), Office::new(&[]).open());
    let target = espalier_trials::Target::new("server").seeds(job_seeds()).seeds(OTHERS).seeds(OTHERS);
    target.rounds(120).run(|bytes| match bytes {
        [b'J', rest @ ..] => {
            let mut parts = rest.splitn(2, |byte| *byte == b' ');
            run_job(&String::from_utf8_lossy(parts.next().unwrap()), parts.next().unwrap_or_default());
        }
        [b'F', framed @ ..] => drop(frame::read::<Request>(framed)),
        [b'H', request @ ..] => {
            let (sender, answers) = mpsc::channel();
            let stream = connection(request, move |answer| sender.send(answer.to_vec()).unwrap());
            runtime.block_on(Monitoring(services.clone()).respond(stream, PEER.ip(), false)).unwrap();
            assert!(answers.recv().unwrap().starts_with(b"HTTP/1.1 "));
        }
        [_, text @ ..] => {
            let file = file_with(text);
            for setting in
                settings::read(format!("/proc/self/fd/{}", file.as_raw_fd()).as_ref()).into_iter().flatten()
            {
                assert!(!setting.value.is_empty() && !setting.value.contains('\n'));
                setting.number(1..=9, "seconds").ok();
            }
        }
        [] => {}
    });
}
