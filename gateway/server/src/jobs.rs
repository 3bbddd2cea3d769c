//! One job for each command that works on a system.

pub mod area;
pub mod capture;
pub mod check;
pub mod copy;
pub mod define;
pub mod dli;
pub mod load;
pub mod log;
pub mod model;
pub mod reorg;
pub mod send;
pub mod sql;
pub mod unload;
pub mod user;
pub mod versions;

use anyhow::{Result, bail};

use crate::job::{Context, Job};

/// Runs a job that came through the server's socket, and encodes its output.
pub(crate) fn dispatch(name: &str, job: &[u8], context: &mut Context) -> Result<Vec<u8>> {
    match name {
        area::Area::NAME => run::<area::Area>(job, context),
        capture::CaptureCalls::NAME => run::<capture::CaptureCalls>(job, context),
        check::Check::NAME => run::<check::Check>(job, context),
        copy::TakeCopy::NAME => run::<copy::TakeCopy>(job, context),
        log::KeepLog::NAME => run::<log::KeepLog>(job, context),
        reorg::Reorg::NAME => run::<reorg::Reorg>(job, context),
        define::Define::NAME => run::<define::Define>(job, context),
        send::SendText::NAME => run::<send::SendText>(job, context),
        versions::Versions::NAME => run::<versions::Versions>(job, context),
        versions::Source::NAME => run::<versions::Source>(job, context),
        sql::Sql::NAME => run::<sql::Sql>(job, context),
        user::User::NAME => run::<user::User>(job, context),
        dli::Dli::NAME => run::<dli::Dli>(job, context),
        load::Load::NAME => run::<load::Load>(job, context),
        model::Model::NAME => run::<model::Model>(job, context),
        unload::Unload::NAME => run::<unload::Unload>(job, context),
        _ => bail!("the server does not know the command {name}"),
    }
}

fn run<J: Job>(job: &[u8], context: &mut Context) -> Result<Vec<u8>> {
    Ok(postcard::to_stdvec(&postcard::from_bytes::<J>(job)?.run(context)?)?)
}
