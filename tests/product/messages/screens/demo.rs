//! The inquiry screen of `espalier demo`.

use super::emulator::Emulator;
use crate::harness::{Sandbox, wait_for};

#[test]
fn the_manual_s_first_commands_work_on_the_demo() {
    let sandbox = Sandbox::new();
    let _demo = sandbox.demo(&["--tn3270", "0"]);
    let page = include_str!("../../../../docs/messages.md");
    let commands =
        page.split("```").nth(1).unwrap().lines().filter_map(|line| line.strip_prefix("espalier "));
    let run = |command: &str| {
        sandbox.run(&Vec::from_iter(command.split_whitespace().take_while(|word| *word != "#")))
    };
    let printed = String::from_iter(commands.map(|command| run(command).ok()));
    assert!(printed.starts_with("100042") && printed.contains("\n100043"), "{printed}");
}

#[test]
fn the_demos_screen_shows_a_customer() {
    let sandbox = Sandbox::new();
    let server = sandbox.demo(&[]);
    let log = wait_for("the invitation", || Some(server.log()).filter(|log| log.contains("Ctrl-C")));
    assert!(
        log.contains("/FORMAT CUSTINQ")
            && log.contains(&format!("c3270 127.0.0.1:{}", server.port("TN3270")))
    );
    let mut counter = Emulator::connect(&server, "", &[]);
    counter.enter("/FORMAT CUSTINQ").shows("CUSTOMER INQUIRY");
    let screen = counter.enter("100042").shows("Balance");
    let reply = sandbox.run(&["send", "CUSTOMER 100042"]).ok();
    assert!(reply.lines().count() > 4 && reply.lines().all(|line| screen.contains(line.trim())), "{screen}");
    assert!(!counter.enter("999999").shows("There is no customer 999999.").contains("Balance"));
    counter.attempt("PF(3)").ok();
    counter.run("Wait(Disconnect)");
}
