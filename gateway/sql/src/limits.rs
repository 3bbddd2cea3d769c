//! The limits that a test can reach only at a smaller setting.

use std::net::Ipv4Addr;
use std::sync::Arc;
use std::time::Duration;

use espalier_trials::capped;
use tokio::io::AsyncReadExt;

use crate::error::SqlState;
use crate::query::{Planner, Resources, Settings};
use crate::session::{Databases, Session};
use crate::sign_on::Account;
use crate::{Gateway, LocalSession, Options, shop, wire};

/// At 50 milliseconds in place of 60 seconds.
///
/// Limit: SQL sessions: Connections that have not signed on
#[test]
fn a_client_that_does_not_sign_on_is_sent_away() {
    capped(|| {
        let mut listener =
            Arc::into_inner(Gateway::new(shop::empty(), Options::default()).unwrap().0).unwrap();
        assert_eq!(listener.sign_on_timeout, Duration::from_secs(60));
        listener.sign_on_timeout = Duration::from_millis(50);
        let ((mut near, far), mut said, runtime) = (tokio::io::duplex(1000), Vec::new(), shop::runtime());
        runtime.spawn(async move { wire::serve(&listener, far, (Ipv4Addr::LOCALHOST, 1).into()).await });
        runtime.block_on(near.read_to_end(&mut said)).unwrap();
        assert!(String::from_utf8_lossy(&said).contains("57014\0Mcanceling authentication due to timeout"));
    });
}

/// At 1 MB in place of 100 GB.
///
/// Limit: SQL sessions: What all queries together have spilled
#[test]
fn a_sort_that_spills_too_much_fails() {
    capped(|| {
        assert_eq!(Resources::default().spill_bytes, 100 << 30);
        let planner = Planner::new(Resources { spill_bytes: 1 << 20, ..Resources::default() }).unwrap();
        let settings = Settings { memory_bytes: 4 << 20, ..Settings::default() };
        let databases = Arc::new(Databases::new(shop::empty(), planner, settings, Vec::new(), None));
        let session =
            Session::open(databases, Account::unrestricted("ann"), "espalier", &[], Default::default());
        let mut session = LocalSession(session.unwrap());
        let sort = "select rpad(n::text, 200) from generate_series(1, 50000) n order by 1";
        let error = shop::complete(&shop::runtime(), async move { shop::rows(&mut session, sort).await })
            .unwrap_err();
        assert_eq!(error.state, SqlState::DISK_FULL, "{error:?}");
    });
}
