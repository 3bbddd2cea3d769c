//! DECLARE, FETCH, MOVE and CLOSE. A cursor reads the snapshot of its DECLARE, and only goes forward.

use super::portal::no_such_portal;
use super::reply::{Reply, RowSet};
use super::state::{Portal, Progress, Session};
use super::statement::Runnable;
use crate::error::{Error, Result, SqlState};
use crate::query::Verb;
use crate::syntax::command::{Cursor, Travel, forward_only};
use crate::types::encode::Format;

impl Session {
    pub(super) async fn declare(&mut self, cursor: &Cursor, query: Runnable) -> Result<()> {
        if !cursor.hold {
            self.explicit("DECLARE CURSOR")?;
        }
        if matches!(&query, Runnable::Data(bound) if bound.verb() != Verb::Select) {
            return Err(Error::new(SqlState::SYNTAX_ERROR, "a cursor must be declared for a SELECT"));
        }
        let _holding = Some(self.holdings.another(cursor.name.len() + query.bytes())?);
        let mut rows = self.rows(query, "DECLARE CURSOR").await?;
        rows.count_in(&self.holdings)?;
        rows.binary = cursor.binary;
        let (columns, formats) =
            (Some(rows.columns.clone()), Vec::from_iter(cursor.binary.then_some(Format::Binary)));
        let portal = Portal {
            number: 0,
            progress: Progress::Returning(rows),
            columns,
            formats,
            hold: cursor.hold,
            _holding,
        };
        self.add_portal(&cursor.name, portal)
    }

    pub(super) async fn fetch(&mut self, name: &str, travel: Travel, discarded: bool) -> Result<Reply> {
        let Progress::Returning(rows) = &self.portals.get(name).ok_or_else(|| no_such_portal(name))?.progress
        else {
            return Err(Error::new(
                SqlState::OBJECT_NOT_IN_PREREQUISITE_STATE,
                format!("portal \"{name}\" has no rows to fetch"),
            ));
        };
        let rows = rows.clone();
        let position = rows.position().await;
        let (passed, last) = match travel {
            Travel::Forward(count) => (position, position.saturating_add(count)),
            Travel::Relative(count) => (position + count - 1, position + count),
            Travel::Absolute(number) if number > position => (number - 1, number),
            Travel::Absolute(_) => return Err(forward_only()),
        };
        self.pass(&rows.up_to(passed, "MOVE")).await?;
        if !discarded {
            return Ok(Reply::Rows(rows.up_to(last, "FETCH")));
        }
        let moved = rows.up_to(last, "MOVE");
        Ok(Reply::Done(moved.tag(self.pass(&moved).await?)))
    }

    /// Drops rows, and counts them.
    async fn pass(&mut self, rows: &RowSet) -> Result<u64> {
        let mut count = 0;
        while let Some(batch) = self.next_rows(rows, u64::MAX).await? {
            count += batch.num_rows() as u64;
        }
        Ok(count)
    }

    pub(super) fn close_cursor(&mut self, name: Option<&str>) -> Result<&'static str> {
        match name {
            Some(name) if self.close_portal(name) => Ok("CLOSE CURSOR"),
            Some(name) => Err(no_such_portal(name)),
            None => {
                self.portals.clear();
                Ok("CLOSE CURSOR ALL")
            }
        }
    }
}
