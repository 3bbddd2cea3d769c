//! Any file is refused by its record's number, or loads as sound records that unload and load again.

use espalier_definitions::Name;

use super::{Bank, problems, teller};
use crate::{Error, Function, System};

/// The first byte of an input chooses one, which comes with the place of its PCB.
const DATABASES: [(&str, usize); 5] =
    [("CUSTDB", 0), ("LOANDB", 1), ("FIRMS", 7), ("LEDGER", 8), ("TILLS", 9)];

fn unloaded(system: &System, dbd: Name) -> Vec<u8> {
    let mut file = Vec::new();
    system.unload(dbd, &mut file, |_, _| Ok(())).unwrap();
    file
}

fn chosen(byte: u8) -> (Name, usize) {
    let (dbd, pcb) = DATABASES[usize::from(byte) % DATABASES.len()];
    (Name::new(dbd).unwrap(), pcb)
}

#[test]
fn fuzz_unloads() {
    let mut bank = Bank::new();
    let forms = |choice: u8| {
        let file = unloaded(&bank.system, chosen(choice).0);
        let length = file.len() as u32 + 4;
        let blocks = [&[][..], &(length << 16).to_be_bytes(), &(length | 1 << 31).to_be_bytes()];
        blocks.map(|descriptor| [&[choice], descriptor, &file].concat())
    };
    let seeds: Vec<_> = (0..DATABASES.len() as u8).flat_map(forms).collect();
    espalier_trials::Target::new("unloads").seeds(seeds).rounds(200).run(|bytes| {
        let Some((&choice, file)) = bytes.split_first() else { return };
        let (system, (dbd, pcb)) = (bank.untouched(), chosen(choice));
        let loaded = match system.load(dbd, file, true) {
            Ok(loaded) => loaded,
            Err(Error::Unload { .. }) => return,
            Err(error) => panic!("{error}"),
        };
        let mut program = teller(system);
        for problem in problems(system, &mut program) {
            assert!(loaded.notes.iter().any(|note| problem.ends_with(note)), "{problem}");
        }
        let mut seen = 0;
        while program.call(pcb, Function::Gn, b"", &[]).unwrap().is_success() {
            seen += 1;
            assert!(seen <= loaded.total());
        }
        drop(program);
        let again = unloaded(system, dbd);
        assert_eq!(system.load(dbd, again.as_slice(), true).unwrap().counts, loaded.counts);
        assert_eq!(unloaded(system, dbd), again);
    });
}
