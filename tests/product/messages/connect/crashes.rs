//! The server and its regions are killed at random while clients enter transactions.
//!
//! `ESPALIER_CRASH_TRANSACTIONS` says how many must be accepted, and `ESPALIER_CRASH_SEED` chooses another run.

use std::collections::BTreeSet;
use std::io;
use std::sync::RwLock;
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use fastrand::Rng;
use rustix::process::{Signal, kill_process};

use super::client::{CM0, CM1, CM1_CONFIRM, Connection, Irm, NO_WAIT, Reply};
use super::{BRIEF, connect, listening};
use crate::harness::{Server, wait_for};
use crate::messages::{office, region_processes, tallies};

const CLIENT_IDS: [&str; 6] = ["A", "B", "C", "D", "E", "F"];
/// The most transactions between two kills.
const CALM: u32 = 60;

/// What one client knows, by key. Each key is posted once, and never again if its fate is in doubt.
#[derive(Default)]
struct Books {
    entered: u32,
    /// Those whose replies go to the client's queue.
    queued: BTreeSet<String>,
    accepted: BTreeSet<String>,
    backed_out: BTreeSet<String>,
    replied: BTreeSet<String>,
}

fn setting(name: &str, default: u32) -> u32 {
    std::env::var(name).map_or(default, |value| value.parse().expect("a number"))
}

impl Books {
    /// Enters one transaction in some mode, and says whether it was accepted.
    fn post(&mut self, client: &mut Connection, random: &mut Rng) -> io::Result<bool> {
        self.entered += 1;
        let (client_id, key) = (client.irm.client_id, format!("{}{}", client.irm.client_id, self.entered));
        let (mode, f4) = [(CM0, 'K'), (CM0, ' '), (CM1, ' '), (CM1_CONFIRM, ' ')][random.usize(..4)];
        client.irm = Irm { client_id, f1: 0x02, ..mode };
        if mode.f2 == CM0.f2 {
            self.queued.insert(key.clone());
        }
        client.send(f4, &[&format!("POST {key}")])?;
        let reply = client.receive()?.to_string();
        let posted = reply.starts_with(&format!("POSTED {key} 0001 ["));
        assert!(if f4 == 'K' { reply == " []" } else { posted }, "{key}: {reply}");
        self.replied.extend(posted.then(|| key.clone()));
        if mode.f2 == CM1.f2 && reply.ends_with("ack]") {
            client.signal('A', 0)?;
            let outcome = client.receive()?.to_string();
            if outcome == "RSM 0C/98" {
                self.backed_out.insert(key);
                return Ok(false);
            }
            assert_eq!(outcome, "RSM 04/97");
        } else if reply.ends_with("ack]") {
            // If the server has died, the next request finds out.
            client.signal('A', NO_WAIT).ok();
        }
        Ok(self.accepted.insert(key))
    }

    fn take_queued_replies(&mut self, server: &Server, client_id: &str) {
        let mut client = connect(server, Irm { client_id, ..CM0 });
        client.signal('R', BRIEF).unwrap();
        while let Reply::Output { segments, .. } = client.receive().unwrap() {
            let key = segments[0].strip_prefix("POSTED ").and_then(|rest| rest.strip_suffix(" 0001"));
            self.replied.insert(key.unwrap_or_else(|| panic!("{segments:?}")).to_owned());
            client.signal('A', BRIEF).unwrap();
        }
    }
}

#[test]
fn each_accepted_transaction_is_applied_once_and_its_reply_can_be_had() {
    let (wanted, seed) = (setting("ESPALIER_CRASH_TRANSACTIONS", 400), setting("ESPALIER_CRASH_SEED", 1));
    let (sandbox, mut random) = (office(), Rng::with_seed(seed.into()));
    let (server, accepted) = (RwLock::new(Some(listening(&sandbox, &[]))), AtomicU32::new(0));
    let progress = || accepted.load(Ordering::Relaxed);
    let enter = |client_id, mut random| {
        let mut books = Books::default();
        while progress() < wanted {
            let mut client = connect(server.read().unwrap().as_ref().unwrap(), Irm { client_id, ..CM0 });
            while progress() < wanted && matches!(books.post(&mut client, &mut random), Ok(true)) {
                accepted.fetch_add(1, Ordering::Relaxed);
            }
        }
        books
    };

    let mut kills = [0; 2];
    let mut all_books = std::thread::scope(|scope| {
        let clients = CLIENT_IDS.map(|client_id| (client_id, random.fork()));
        let clients = clients.map(|(client_id, random)| scope.spawn(move || enter(client_id, random)));
        loop {
            let next = progress() + random.u32(10..CALM);
            while progress() < next && !clients.iter().any(|client| client.is_finished()) {
                std::thread::sleep(Duration::from_millis(1));
            }
            if progress() < next {
                accepted.store(wanted, Ordering::Relaxed);
                break clients.map(|client| client.join().unwrap());
            }
            let mut server = server.write().unwrap();
            if kills[1] >= 2 * kills[0] + random.u32(1..4) {
                *server = None;
                *server = Some(listening(&sandbox, &[]));
                kills[0] += 1;
            } else {
                let victims =
                    region_processes(server.as_ref().unwrap()).into_iter().filter(|_| random.bool());
                let killed = victims.filter(|victim| kill_process(*victim, Signal::KILL).is_ok());
                kills[1] += u32::from(killed.count() > 0);
            }
        }
    });
    assert!(kills[0] > 0 && kills[1] > 0, "{kills:?}");

    let server = server.into_inner().unwrap().unwrap();
    for (books, client_id) in all_books.iter_mut().zip(CLIENT_IDS) {
        wait_for("a reply to each transaction that was accepted or applied", || {
            books.take_queued_replies(&server, client_id);
            let applied = tallies(&server).into_keys().filter(|key| books.queued.contains(key));
            applied.chain(books.accepted.clone()).all(|key| books.replied.contains(&key)).then_some(())
        });
    }
    let tallies = tallies(&server);
    assert_eq!(tallies.iter().find(|(_, count)| **count != 1), None);
    for Books { accepted, backed_out, queued, replied, .. } in &all_books {
        assert_eq!(
            accepted.iter().chain(queued.intersection(replied)).find(|key| !tallies.contains_key(*key)),
            None
        );
        assert_eq!(backed_out.iter().find(|key| tallies.contains_key(*key)), None);
    }
    let count: usize = all_books.iter().map(|books| books.accepted.len()).sum();
    assert!(count >= wanted as usize);
    println!(
        "{count} accepted and {} applied, with {kills:?} kills of the server and of regions",
        tallies.len()
    );
}
