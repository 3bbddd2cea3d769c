//! A line between two systems that can be cut, and that can damage what it carries.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

pub(super) struct Relay {
    port: u16,
    line: Arc<Mutex<Line>>,
}

#[derive(Default)]
struct Line {
    /// The port of the listening system, while that runs.
    target: Option<u16>,
    /// With this, each direction of each connection fails after a random number of bytes.
    trouble: Option<fastrand::Rng>,
    /// Nothing more reaches the dialling system.
    is_one_way: bool,
    failures: usize,
    carried: Vec<u8>,
}

impl Relay {
    pub(super) fn new() -> Relay {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let relay = Relay { port: listener.local_addr().unwrap().port(), line: Arc::default() };
        let line = Arc::clone(&relay.line);
        thread::spawn(move || {
            for near in listener.incoming().flatten() {
                let far =
                    line.lock().unwrap().target.and_then(|port| TcpStream::connect(("127.0.0.1", port)).ok());
                let Some(far) = far else { continue };
                let back = (far.try_clone().unwrap(), near.try_clone().unwrap(), true);
                for (from, to, is_back) in [(near, far, false), back] {
                    let line = Arc::clone(&line);
                    thread::spawn(move || carry(from, to, is_back, &line));
                }
            }
        });
        relay
    }

    pub(super) fn port(&self) -> u16 {
        self.port
    }

    pub(super) fn aim(&self, target: Option<u16>) {
        self.line.lock().unwrap().target = target;
    }

    pub(super) fn make_trouble(&self, seed: Option<u64>) {
        self.line.lock().unwrap().trouble = seed.map(fastrand::Rng::with_seed);
    }

    pub(super) fn make_one_way(&self, is_one_way: bool) {
        self.line.lock().unwrap().is_one_way = is_one_way;
    }

    /// How often it has cut or damaged a connection.
    pub(super) fn failures(&self) -> usize {
        self.line.lock().unwrap().failures
    }

    pub(super) fn has_carried(&self, text: &str) -> bool {
        String::from_utf8_lossy(&self.line.lock().unwrap().carried).contains(text)
    }
}

fn carry(mut from: TcpStream, mut to: TcpStream, is_back: bool, line: &Mutex<Line>) {
    to.set_nodelay(true).unwrap();
    let draw = |random: &mut fastrand::Rng| (random.usize(150..300) << random.u32(..9), random.bool());
    let (mut left, damages) = line.lock().unwrap().trouble.as_mut().map_or((usize::MAX, false), draw);
    let mut buffer = [0; 4096];
    while let Ok(count @ 1..) = from.read(&mut buffer) {
        let mut line = line.lock().unwrap();
        let fails = count > left && line.trouble.is_some();
        line.failures += usize::from(fails);
        line.carried.extend(&buffer[..count]);
        let is_dropped = is_back && line.is_one_way;
        drop(line);
        if fails && damages {
            buffer[left] ^= 0x10;
        }
        let length = if fails && !damages { left } else { count };
        if !is_dropped && (to.write_all(&buffer[..length]).is_err() || fails) {
            break;
        }
        left = left.saturating_sub(count);
    }
    from.shutdown(Shutdown::Read).ok();
    to.shutdown(Shutdown::Write).ok();
}
