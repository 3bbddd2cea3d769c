//! Any greeting from a stranger, and any frames from a system that has the secret.

use std::time::{Duration, Instant};

use espalier_definitions::Name;
use espalier_engine::System;
use espalier_messages::{Attachment, ControlRegion, Entered, Input, Parcel, wait_for};
use tokio::io::{AsyncReadExt, AsyncWriteExt, DuplexStream};
use tokio::runtime::Runtime;

use super::frame::{self, Frame, GREETING_BYTES, Seal};
use super::{channel, exchange};
use crate::accept::Stream;
use crate::fuzz::{Echo, Office, connection, runtime};

const PARTNER: Name = Name::constant("AB");
const SECRET: &[u8] = b"the secret of both ends";
const LINKS: &str =
    " MSLINK PARTNER=AB\nWEST MSNAME SYSID=(1,2)\n MSLINK PARTNER=CD\nYARD MSNAME SYSID=(3,2)";
const BRANCH: &str =
    " MSLINK PARTNER=AB\nEAST MSNAME SYSID=(2,1)\n NAME SALES\nYARD MSNAME SYSID=(3,1)\n NAME SHED
 APPLCTN PSB=ECHO,SYSID=(2,1)\n TRANSACT CODE=(ECHO,FAIL,GONE)\n TRANSACT CODE=TALK,SPA=20";
/// Parts the bodies of an input's frames. An input without it is sent as it is.
const BETWEEN: &[u8] = b"\xFE\xFE\xFE";

/// What a link has to send now.
fn waiting(control: &ControlRegion) -> Vec<Parcel> {
    let batch = wait_for(control.connect_link(PARTNER).unwrap().next_batch(), Duration::ZERO);
    batch.and_then(Result::unwrap).map(|(parcels, _)| parcels).unwrap_or_default()
}

fn parcels_from_branch() -> Vec<Parcel> {
    let control = ControlRegion::start(System::from_text(BRANCH).unwrap(), Default::default()).unwrap();
    let kinds = [
        Attachment::Terminal { node: None },
        Attachment::Pipe { name: None },
        Attachment::Console { terminal: None },
    ];
    let texts = ["TALK pears", "ECHO a\nb", "FAIL", "GONE", "SALES hello", "SHED hello"];
    for (text, kind) in texts.into_iter().zip(kinds.into_iter().cycle()) {
        let entered = control.attach(kind).unwrap().enter(Input::from_text(text));
        let Ok(Entered::Queued { durable, .. }) = entered else { panic!("{text} is not queued") };
        durable.wait().unwrap();
    }
    waiting(&control)
}

async fn dial(mut stream: DuplexStream, mut bodies: &[u8]) {
    let (call, mut answer) = (frame::greeting(PARTNER).unwrap(), [0; GREETING_BYTES]);
    stream.write_all(&call).await.unwrap();
    stream.read_exact(&mut answer).await.unwrap();
    let [mut seal, _] = Seal::pair(SECRET, &call, &answer);
    let mut sealed = seal.close(&Frame::Alive).unwrap();
    while let Some(end) = bodies.windows(BETWEEN.len()).position(|window| window == BETWEEN) {
        sealed.extend(seal.close_body(&bodies[..end]).unwrap());
        bodies = &bodies[end + BETWEEN.len()..];
    }
    stream.write_all(&sealed).await.ok();
    stream.shutdown().await.unwrap();
    stream.read_to_end(&mut Vec::new()).await.unwrap();
}

async fn answer(stream: Box<dyn Stream>) -> anyhow::Result<channel::Channel> {
    channel::hear(stream).await?.authenticate(SECRET).await
}

/// The number of messages that go back, once the program has run.
fn converse(runtime: &Runtime, office: &mut Office, bodies: &[u8]) -> usize {
    let (services, (near, far)) = (office.open(), tokio::io::duplex(1 << 20));
    let listening =
        async { exchange::run(&services.control, PARTNER, answer(Box::new(far)).await.unwrap()).await };
    runtime.block_on(async { drop(tokio::join!(listening, dial(near, bodies))) });
    Echo::new(&services).run(Some(Instant::now()));
    let parcels = waiting(&services.control);
    let count = parcels.len();
    let encoded = postcard::to_stdvec(&Frame::Batch(parcels)).unwrap();
    assert_eq!(postcard::to_stdvec(&postcard::from_bytes::<Frame>(&encoded).unwrap()).unwrap(), encoded);
    // All that was stored can be read again.
    ControlRegion::start(services.system, Default::default()).unwrap();
    count
}

#[test]
fn fuzz_links() {
    let mut office = Office::new(&[LINKS]);
    let (runtime, parcels) = (runtime(), parcels_from_branch());
    let seed = |frames: Vec<Frame>| {
        let all = [Frame::Received(vec![7])].into_iter().chain(frames);
        Vec::from_iter(all.flat_map(|frame| [&postcard::to_stdvec(&frame).unwrap(), BETWEEN].concat()))
    };
    let mut seeds = Vec::from_iter(parcels.iter().map(|one| seed(vec![Frame::Batch(vec![one.clone()])])));
    let whole =
        seed(vec![Frame::Batch(parcels), Frame::Alive, Frame::Busy, Frame::Closing("noon".to_owned())]);
    // Two replies of ECHO, that of TALK, and the failures of FAIL and GONE.
    assert_eq!(converse(&runtime, &mut office, &whole), 5);
    seeds.extend([whole, [&b"ESPLINK\x01AB      "[..], &[7; 32], &[0, 0, 0, 1], &[0; 33]].concat()]);

    espalier_trials::Target::new("links").seeds(seeds).rounds(120).run(|bytes| {
        if crate::fuzz::holds(bytes, BETWEEN) {
            converse(&runtime, &mut office, bytes);
        } else {
            assert!(runtime.block_on(answer(connection(bytes, |_| ()))).is_err());
        }
    });
}
