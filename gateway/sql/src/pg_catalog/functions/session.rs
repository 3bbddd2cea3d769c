//! Functions that report on the session, change its settings, or enter its messages.

use std::time::{Duration, Instant};

use super::signature::{Function, function};
use crate::error::Result;
use crate::pg_catalog::context::{Context, OWN_ROLE};
use crate::pg_catalog::datum::Datum;
use crate::pg_catalog::tables::UTF8;
use crate::types::oid::Type;

const TEXT: Type = Type::TEXT;
const NAME: Type = Type::NAME;
const BOOL: Type = Type::BOOL;

/// How often `pg_sleep` looks whether it has been cancelled.
const SLEEP_STEP: Duration = Duration::from_millis(10);

pub(super) const FUNCTIONS: &[Function] = &[
    function("version", &[], TEXT, |c, _| {
        Ok(format!("PostgreSQL {}", c.host.setting("server_version")?).into())
    }),
    function("current_database current_catalog", &[], NAME, |c, _| Ok(c.host.database().into())),
    function("current_user session_user current_role user", &[], NAME, |c, _| Ok(c.host.user().into())),
    function("current_schema", &[], NAME, |c, _| {
        Ok(c.search_path(false).first().and_then(|oid| c.namespace_name(*oid)).into())
    }),
    function("current_schemas", &[BOOL], Type::NAME_ARRAY, |c, a| {
        let path = c.search_path(a[0].truth() == Some(true));
        Ok(Datum::array(path.into_iter().map(|oid| c.namespace_name(oid))))
    }),
    function("current_setting", &[TEXT, BOOL], TEXT, |c, a| match c.host.setting(a[0].text()) {
        Err(_) if a.get(1).and_then(Datum::truth) == Some(true) => Ok(Datum::Null),
        value => value.map(Datum::from),
    })
    .requiring(1),
    Function {
        strict: 1,
        ..function("set_config", &[TEXT, TEXT, BOOL], TEXT, |c, a| {
            c.host.configure(
                a[0].text(),
                (!a[1].is_null()).then(|| a[1].text()),
                a[2].truth() == Some(true),
            )?;
            c.host.setting(a[0].text()).map(Datum::from)
        })
    },
    function("pg_backend_pid", &[], Type::INT4, |c, _| Ok(c.host.process_id().into())),
    function("pg_get_userbyid", &[Type::OID], NAME, |c, a| {
        Ok(if a[0].oid() == OWN_ROLE {
            c.host.user().into()
        } else {
            format!("unknown (OID={})", a[0].oid()).into()
        })
    }),
    function("pg_has_role", &[Type::ANY, Type::ANY], BOOL, |c, a| {
        let role = &a[a.len() - 2];
        Ok((role.oid() == OWN_ROLE || role.text() == c.host.user()).into())
    }),
    function("pg_encoding_to_char", &[Type::INT4], NAME, |_, a| {
        Ok(if a[0] == UTF8.into() { "UTF8" } else { "" }.into())
    }),
    function("pg_char_to_encoding", &[NAME], Type::INT4, |_, a| {
        Ok(if a[0].text() == "UTF8" { UTF8 } else { -1 }.into())
    }),
    function("pg_client_encoding", &[], NAME, |c, _| c.host.setting("client_encoding").map(Datum::from)),
    function("getdatabaseencoding", &[], NAME, |c, _| c.host.setting("server_encoding").map(Datum::from)),
    function("pg_is_in_recovery", &[], BOOL, |_, _| Ok(false.into())),
    // There are no temporary tables and no advisory locks. Connection pools ask all the same.
    function("pg_is_other_temp_schema", &[Type::OID], BOOL, |_, _| Ok(false.into())),
    function("pg_my_temp_schema", &[], Type::OID, |_, _| Ok(0.into())),
    function("pg_advisory_unlock_all", &[], Type::VOID, |_, _| Ok("".into())),
    function("pg_sleep", &[Type::FLOAT8], Type::VOID, |c, a| sleep(c, a[0].float().unwrap_or(0.0))),
    function("send_message", &[TEXT, TEXT], TEXT, |c, a| {
        Ok(c.host.send_message(a[0].text(), terminal(a))?.as_deref().into())
    })
    .requiring(1),
    function("queue_message", &[TEXT, TEXT], Type::VOID, |c, a| {
        c.host.queue_message(a[0].text(), terminal(a)).map(|()| "".into())
    })
    .requiring(1),
];

fn terminal(arguments: &[Datum]) -> Option<&str> {
    arguments.get(1).filter(|name| !name.is_null()).map(Datum::text)
}

fn sleep(context: &Context<'_>, seconds: f64) -> Result<Datum> {
    let (start, length) =
        (Instant::now(), Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX));
    while let Some(left) = length.checked_sub(start.elapsed()) {
        context.host.check_interrupt()?;
        std::thread::sleep(left.min(SLEEP_STEP));
    }
    Ok("".into())
}
