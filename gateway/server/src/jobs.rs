//! One job for each command that works on a system.

pub mod define;
pub mod sql;
pub mod user;

use anyhow::{Result, bail};

use crate::job::{Context, Job};

/// Runs a job that came through the server's socket, and encodes its output.
pub(crate) fn dispatch(name: &str, job: &[u8], context: &mut Context) -> Result<Vec<u8>> {
    match name {
        define::Define::NAME => run::<define::Define>(job, context),
        sql::Sql::NAME => run::<sql::Sql>(job, context),
        user::User::NAME => run::<user::User>(job, context),
        _ => bail!("the server does not know the command {name}"),
    }
}

fn run<J: Job>(job: &[u8], context: &mut Context) -> Result<Vec<u8>> {
    Ok(postcard::to_stdvec(&postcard::from_bytes::<J>(job)?.run(context)?)?)
}
