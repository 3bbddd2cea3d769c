//! A real mainframe unload, queried in psql.

use crate::harness::Sandbox;

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn carddemo_gives_its_known_answers() {
    let sandbox = Sandbox::carddemo();
    let server = sandbox.serve(&[]);
    let psql = |command| server.psql("psbpautb", command);
    assert_eq!(psql("select count(*) from pautsum0").ok(), "22\n");
    assert_eq!(psql("select count(*), sum(pa_transaction_amt) from pautbpcb.pautdtl1").ok(), "202|1838.30\n");
    assert_eq!(psql("select count(*) from pautdtl1 where pautsum0_accntid = 13").ok(), "58\n");
    assert_eq!(
        psql("select pa_credit_limit, pa_credit_balance from pautsum0 where pa_acct_id = 1").ok(),
        "2022.00|9.44\n"
    );

    let limits = psql("select count(pa_credit_limit), sum(pa_credit_limit) from pautsum0");
    assert!(
        limits.stderr.matches("WARNING").count() == 1 && limits.stderr.contains("pa_credit_limit"),
        "{limits:?}"
    );
    assert_eq!(limits.ok(), "21|85089.00\n");

    let databases = psql("\\l").ok();
    let databases: Vec<&str> = databases.lines().filter_map(|line| line.split('|').next()).collect();
    assert_eq!(databases, ["dligsamp", "espalier", "pautbunl", "psbpautb", "psbpautl"]);
    for database in databases {
        assert_eq!(server.psql(database, "select current_database()").ok().trim_end(), database);
    }
    assert!(psql("\\dn").ok().starts_with("pautbpcb|"));
    for list in ["\\dt", "\\d"] {
        let tables = psql(list).ok();
        assert!(
            tables.starts_with("pautbpcb|pautdtl1|table|") && tables.contains("\npautbpcb|pautsum0|table|"),
            "{tables}"
        );
    }
    assert!(psql("\\d pautdtl1").ok().contains("pa_transaction_amt|numeric(12,2)|"));
}
