//! Sign-on, passwords and terminal security.

use std::sync::Arc;

use espalier_messages::{Accounts, Options, User};

use crate::{Running, Terminal, define, name, start, start_with};

#[test]
fn passwords_and_terminals_guard_transactions_and_commands() {
    let control = start();
    let statements =
        ")( TRANSACT POST\n PASSWORD SESAME\n TERMINAL SALES\n)( COMMAND STOP\n TERMINAL MASTER\n";
    define(control.system(), "security", statements);
    let (mut desk, mut master) = (Terminal::at(&control, "DESK1"), Terminal::master(&control));
    desk.expect("POST (GUESS) 1", "NEEDS ITS PASSWORD");
    let violation = master.read();
    assert!(
        violation.contains("SECURITY VIOLATION AT LTERM SALES") && !violation.contains("GUESS"),
        "{violation}"
    );
    desk.expect("/STOP TRAN ASK", "THIS TERMINAL MAY NOT USE COMMAND /STO");
    master.expect("POST (SESAME) 2", "THIS TERMINAL MAY NOT USE TRAN POST");
    desk.expect("POST(sesame) 3", "");
    assert_eq!(Running::next(&control).get(), "POST 3");

    master.expect("/CHANGE PASSWORD SESAME TO BARLEY", "COMPLETED");
    desk.expect("POST (SESAME)", "NEEDS ITS PASSWORD");
    desk.expect("POST (BARLEY)", "");
    master.expect("/DELETE PASSWORD SECURITY FOR TRAN POST", "COMPLETED");
    master.expect("/DELETE TERMINAL SECURITY FOR TRAN POST", "COMPLETED");
    Terminal::at(&control, "DESK2").expect("POST", "");
}

struct OneClerk;

impl Accounts for OneClerk {
    fn exist(&self) -> bool {
        true
    }

    fn verify(&self, user: &str, password: &str) -> Option<User> {
        (password == "Two words").then(|| User { name: user.to_owned(), psbs: Some(vec![name("CLERK")]) })
    }
}

#[test]
fn with_accounts_a_terminal_signs_on_and_gets_only_its_psbs() {
    let control = start_with(Options { accounts: Some(Arc::new(OneClerk)), ..Options::default() });
    let mut desk = Terminal::at(&control, "DESK1");
    Terminal::master(&control).expect("SALES Hello", "");
    assert!(desk.is_quiet());
    let script = [
        ("POST", "/SIGN ON FIRST"),
        ("/DISPLAY ACTIVE", "/SIGN ON FIRST"),
        ("/SIGN ON clerk two words", "PASSWORD IS WRONG"),
        ("/sign on clerk Two words", "COMPLETED"),
        ("RUSH", "THIS USER MAY NOT USE TRAN RUSH"),
        ("/STOP TRAN RUSH", "THIS USER MAY NOT USE /STOP"),
        ("/LOCK TRAN RUSH", "THIS USER MAY NOT"),
        ("/IAM LTERM MASTER", "THIS USER MAY NOT"),
        ("POST", ""),
    ];
    script.into_iter().for_each(|(text, answer)| desk.expect(text, answer));
    assert_eq!(desk.read(), "SALES Hello");
    let mut clerk = Running::next(&control);
    clerk.get();
    assert_eq!(clerk.region.input().unwrap().user(), Some("clerk"));
    clerk.reply("PRIVATE");
    clerk.commit();
    desk.expect("/SIGN ON other Two words", "COMPLETED");
    assert!(desk.is_quiet());
}
