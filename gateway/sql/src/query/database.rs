//! The statements of one database, from text to outcome, with the caches that its sessions share.

use std::hash::Hash;
use std::pin::Pin;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::catalog::TableProvider;
use espalier_engine::{Program, View};
use foldhash::HashMap;
use parking_lot::RwLock;

use super::context::Scope;
use super::describe::{Description, describe};
use super::keyed::shape::{Literal, Shape};
use super::outcome::Outcome;
use super::planner::Planner;
use super::prepared::{Bound, Prepared};
use super::settings::Session;
use super::statement::Statement;
use super::tables::{SearchPath, Tables};
use super::turns::aside;
use super::{execute, text};
use crate::error::{Error, Result, SqlState};

/// The text that each cache may hold. A syntax tree takes some hundreds of times as much.
const CACHED_TEXT_MAX_BYTES: usize = 256 << 10;

type Declared = Vec<Option<DataType>>;

/// A PSB's tables, as one version of the catalog defines them.
pub(crate) struct Database {
    planner: Arc<Planner>,
    tables: Arc<Tables>,
    /// By shape. `None` is a shape that is not qualified by keys.
    shapes: Cache<(String, SearchPath), Option<Arc<Prepared>>>,
    /// By text and declared types, since most drivers prepare a statement each time that they run it.
    prepared: Cache<(String, SearchPath, Declared), Arc<Prepared>>,
}

impl Database {
    /// Statements on these tables run in programs that are scheduled with their PSB.
    pub(crate) fn new(planner: Arc<Planner>, tables: Arc<espalier_mapping::Database>) -> Self {
        let tables = Arc::new(Tables { database: tables, views: Vec::new() });
        Self { planner, tables, shapes: Cache::new(), prepared: Cache::new() }
    }

    /// Adds a read-only table that is no segment.
    pub(crate) fn with_view(mut self, schema: &str, name: &str, rows: Arc<dyn TableProvider>) -> Self {
        Arc::make_mut(&mut self.tables).views.push((schema.to_owned(), name.to_owned(), rows));
        self
    }

    /// The statement that a text is, if it is one statement that is qualified by keys. Only the first text of
    /// each shape is parsed.
    pub(crate) fn recognise(&self, sql: &str, session: Session<'_>) -> Option<Bound> {
        let search_path = &session.settings.search_path;
        let Shape { text: shape, literals } = Shape::of(sql).filter(|_| session.settings.key_path)?;
        let key = (shape, search_path.clone());
        let prepared = self.shapes.get(&key).unwrap_or_else(|| {
            let parsed = Statement::parse(&key.0)
                .ok()
                .map(|statement| Prepared::new(&key.0, statement, Description::default()));
            let keyed = parsed.filter(|prepared| prepared.keyed(&self.tables, search_path).is_some());
            self.shapes.put(key.0.len(), key, keyed.clone());
            keyed
        })?;
        let parameters = literals.into_iter().map(|literal| match literal {
            Literal::Number(digits) => text::number(digits).ok().map(Some),
            Literal::Text(text) => Some(Some(text.into_owned().into())),
        });
        Some(Bound { prepared, parameters: parameters.collect::<Option<_>>()? })
    }

    /// Parses a statement that has no parameters. It is planned when it runs.
    pub(crate) fn statement(&self, sql: &str) -> Result<Bound> {
        Ok(Bound {
            prepared: Prepared::new(sql, Statement::parse(sql)?, Description::default()),
            parameters: Vec::new(),
        })
    }

    /// Parses a statement, and finds the types of its result and of the parameters that are not declared.
    pub(crate) async fn prepare(
        &self,
        sql: &str,
        declared: &[Option<DataType>],
        session: Session<'_>,
    ) -> Result<Arc<Prepared>> {
        let key = (sql.to_owned(), session.settings.search_path.clone(), declared.to_vec());
        if let Some(prepared) = self.prepared.get(&key) {
            return Ok(prepared);
        }
        let statement = Statement::parse(sql)?;
        let scope = Scope { planner: &self.planner, tables: &self.tables, session, parameters: &[] };
        let description = aside(describe(&statement, declared, scope)).await?;
        // A type with a time zone is this session's alone.
        let shared = !description.has_zone();
        let prepared = Prepared::new(sql, statement, description);
        if shared {
            self.prepared.put(sql.len() + declared.len(), key, Arc::clone(&prepared));
        }
        Ok(prepared)
    }

    /// Runs a statement in a program's unit of work. A query reads `snapshot` if one is given, and otherwise the
    /// newest commit with the program's own changes. After a failure, the caller must roll back.
    pub(crate) async fn run(
        &self,
        bound: &Bound,
        program: &mut Program,
        snapshot: Option<&View>,
        session: Session<'_>,
    ) -> Result<Outcome> {
        if bound.writes() && session.settings.read_only {
            let message = "cannot change or lock rows in a read-only transaction";
            return Err(Error::new(SqlState::READ_ONLY_SQL_TRANSACTION, message));
        }
        let scope =
            Scope { planner: &self.planner, tables: &self.tables, session, parameters: &bound.parameters };
        if session.settings.allows_key_path(bound.writes())
            && let Some(keyed) = bound.prepared.keyed(&self.tables, &session.settings.search_path)
            && let Some(outcome) = keyed.run(scope, program, snapshot).await?
        {
            return Ok(outcome);
        }
        let mut outcome =
            boxed(|| execute::execute(&bound.prepared.statement, scope, program, snapshot)).await?;
        if let (Some(rows), Some(described)) = (&mut outcome.rows, bound.prepared.columns()) {
            rows.describe_as(described);
        }
        Ok(outcome)
    }
}

/// The general road's future is large, so it is made here and not in the stack frame of every keyed statement.
#[inline(never)]
fn boxed<F: Future>(work: impl FnOnce() -> F) -> Pin<Box<F>> {
    Box::pin(work())
}

/// A map that starts afresh when it is full. What is in use comes back at once.
struct Cache<K, V>(RwLock<(HashMap<K, V>, usize)>);

impl<K: Eq + Hash, V: Clone> Cache<K, V> {
    fn new() -> Self {
        Self(RwLock::default())
    }

    fn get(&self, key: &K) -> Option<V> {
        self.0.read().0.get(key).cloned()
    }

    fn put(&self, text_bytes: usize, key: K, value: V) {
        if text_bytes > CACHED_TEXT_MAX_BYTES / 16 {
            return;
        }
        let (entries, held_bytes) = &mut *self.0.write();
        if *held_bytes + text_bytes > CACHED_TEXT_MAX_BYTES {
            entries.clear();
            *held_bytes = 0;
        }
        *held_bytes += text_bytes;
        entries.insert(key, value);
    }
}
