//! Programs that run at the same time.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Barrier};
use std::time::Duration;

use espalier_engine::{Error, Function, Program, Status, System};

const THREADS: usize = 16;
const ACCOUNTS: u8 = 6;
const OPENING_BALANCE: i32 = 1000;

fn bank(access: &str) -> System {
    let system = System::from_text(&format!(
        " DBD NAME=BANK,ACCESS={access}
          SEGM NAME=ACCOUNT,BYTES=5
          FIELD NAME=(NUMBER,SEQ,U),START=1,BYTES=1
          FIELD NAME=BALANCE,START=2,BYTES=4,TYPE=F
          DBDGEN
          PCB TYPE=DB,DBDNAME=BANK,PROCOPT=A,KEYLEN=1
          SENSEG NAME=ACCOUNT,PARENT=0
          PSBGEN PSBNAME=TELLER"
    ));
    let system = system.unwrap();
    let mut program = teller(&system);
    for number in 0..ACCOUNTS {
        let status = program.call(0, Function::Isrt, &account(number, OPENING_BALANCE), &[b"ACCOUNT  "]);
        assert_eq!(status.unwrap(), Status::Ok);
    }
    program.commit().unwrap();
    system
}

fn teller(system: &System) -> Program {
    system.schedule(system.psb("TELLER").unwrap()).unwrap()
}

fn account(number: u8, balance: i32) -> Vec<u8> {
    [&[number][..], &balance.to_be_bytes()].concat()
}

fn ssa(number: u8) -> Vec<u8> {
    [b"ACCOUNT (NUMBER  = ", &[number][..], b")"].concat()
}

fn get(program: &mut Program, function: Function, number: u8) -> Result<i32, Error> {
    assert_eq!(program.call(0, function, b"", &[&ssa(number)])?, Status::Ok);
    Ok(i32::from_be_bytes(program.feedback(0).data()[1..].try_into().unwrap()))
}

fn add(program: &mut Program, number: u8, amount: i32) -> Result<(), Error> {
    let balance = get(program, Function::Ghu, number)?;
    assert_eq!(program.call(0, Function::Repl, &account(number, balance + amount), &[])?, Status::Ok);
    Ok(())
}

fn balances(system: &System) -> Vec<i32> {
    let mut program = teller(system);
    (0..ACCOUNTS).map(|number| get(&mut program, Function::Gu, number).unwrap()).collect()
}

#[test]
fn sixteen_threads_that_deadlock_keep_the_total() {
    let (system, deadlocks) = (bank("HDAM,RMNAME=(DFSHDC40,2,50)"), AtomicUsize::new(0));
    let transfers = |seed: usize| {
        let (mut random, mut program) = (fastrand::Rng::with_seed(seed as u64), teller(&system));
        let mut moved = [0; ACCOUNTS as usize];
        for _ in 0..60 {
            let (from, to, amount) = (random.u8(..ACCOUNTS), random.u8(..ACCOUNTS), random.i32(1..100));
            let transfer = |program: &mut Program| {
                add(program, from, -amount)?;
                std::thread::sleep(Duration::from_micros(50));
                add(program, to, amount)?;
                program.commit()
            };
            while let Err(error) = transfer(&mut program) {
                assert!(matches!(error, Error::Deadlock { .. }) && !program.has_changes(), "{error}");
                deadlocks.fetch_add(1, Ordering::Relaxed);
            }
            moved[usize::from(from)] -= amount;
            moved[usize::from(to)] += amount;
        }
        moved
    };
    let mut expected = vec![OPENING_BALANCE; usize::from(ACCOUNTS)];
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS).map(|seed| scope.spawn(move || transfers(seed))).collect();
        for moved in threads.into_iter().map(|thread| thread.join().unwrap()) {
            expected.iter_mut().zip(moved).for_each(|(balance, moved)| *balance += moved);
        }
    });
    assert_eq!(balances(&system), expected);
    assert_eq!(expected.iter().sum::<i32>(), OPENING_BALANCE * i32::from(ACCOUNTS));
    assert!(deadlocks.into_inner() > 0);
}

#[test]
fn a_deadlock_backs_out_one_of_two() {
    let (system, both_hold) = (bank("HIDAM"), Barrier::new(2));
    let cross = |first, second| {
        let mut program = teller(&system);
        add(&mut program, first, 1).unwrap();
        both_hold.wait();
        add(&mut program, second, 1).and_then(|()| program.commit())
    };
    let results = std::thread::scope(|scope| {
        [scope.spawn(|| cross(0, 1)), scope.spawn(|| cross(1, 0))].map(|thread| thread.join().unwrap())
    });
    assert!(matches!(results, [Ok(()), Err(Error::Deadlock { .. })] | [Err(Error::Deadlock { .. }), Ok(())]));
    assert_eq!(balances(&system)[..2], [OPENING_BALANCE + 1; 2]);
}

#[test]
fn a_timeout_or_a_cancel_undoes_only_the_call() {
    let system = bank("HIDAM");
    let (mut holder, mut waiter) = (teller(&system), teller(&system));
    add(&mut holder, 0, 1).unwrap();
    add(&mut waiter, 1, 5).unwrap();
    waiter.set_lock_timeout(Duration::from_millis(10));
    assert!(
        matches!(add(&mut waiter, 0, 1), Err(Error::LockTimeout { holder }) if holder.contains("TELLER"))
    );
    waiter.set_lock_timeout(Duration::from_secs(60));
    waiter.set_cancel_flag(Arc::new(AtomicBool::new(true)));
    assert!(matches!(add(&mut waiter, 0, 1), Err(Error::Cancelled)));
    waiter.commit().unwrap();
    drop(holder);
    assert_eq!(balances(&system)[..2], [OPENING_BALANCE, OPENING_BALANCE + 5]);
}

#[test]
fn fld_never_takes_a_counter_below_what_it_verified() {
    let (system, taken) =
        (bank("DEDB,RMNAME=DBFHDC40\n AREA DD1=AREA1,SIZE=1024,UOW=(4,2),ROOT=(4,2)"), AtomicUsize::new(0));
    let amount = 3i32.to_be_bytes();
    let fsas = [b"BALANCE  H", &amount[..], b"*BALANCE  -", &amount[..], b" "].concat();
    let withdraw = || {
        let mut program = teller(&system);
        while program.call(0, Function::Fld, &fsas, &[&ssa(0)]).unwrap() == Status::Ok {
            match program.commit() {
                Ok(()) => _ = taken.fetch_add(1, Ordering::Relaxed),
                Err(error) => assert!(matches!(error, Error::VerifyFailed { .. }), "{error}"),
            }
        }
    };
    std::thread::scope(|scope| (0..THREADS).for_each(|_| _ = scope.spawn(withdraw)));
    assert_eq!((taken.into_inner(), balances(&system)[0]), (333, 1));
}
