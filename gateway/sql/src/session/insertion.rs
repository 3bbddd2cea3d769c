//! COPY from the client: a prepared INSERT, run for each row.

use super::prepare::parameter_types;
use super::reply::Insertion;
use super::state::Session;
use super::statement::Arguments;
use crate::error::{Error, Result, SqlState};
use crate::syntax::copy::Options;
use crate::syntax::quoting::quote_names;
use crate::types::column::Column;

impl Session {
    pub(super) async fn insertion(
        &mut self,
        table: &[String],
        columns: &[String],
        options: &Options,
    ) -> Result<Insertion> {
        let names = if columns.is_empty() { self.all_columns(table)? } else { columns.to_vec() };
        let places: Vec<String> = (1..=names.len()).map(|number| format!("${number}")).collect();
        let text = format!(
            "INSERT INTO {} ({}) VALUES ({})",
            quote_names(table, "."),
            quote_names(&names, ", "),
            places.join(", ")
        );
        let plan = self.plan(&text, &[]).await?;
        let columns = names.into_iter().zip(parameter_types(Some(&plan)));
        let columns = columns.map(|(name, data_type)| Column::computed(name, data_type)).collect();
        Ok(Insertion { table: table.join("."), columns, options: options.clone(), plan })
    }

    fn all_columns(&self, table: &[String]) -> Result<Vec<String>> {
        let objects = &self.database.objects;
        let relation = match (table, &self.settings.current.query.search_path) {
            ([.., schema, name], _) => objects.relation(schema, name),
            ([name], Some(path)) => path.iter().find_map(|schema| objects.relation(schema, name)),
            (name, _) => objects.schemas().find_map(|schema| objects.relation(schema, name.first()?)),
        };
        let missing = || {
            Error::new(SqlState::UNDEFINED_TABLE, format!("relation \"{}\" does not exist", table.join(".")))
        };
        Ok(relation.ok_or_else(missing)?.attributes.iter().map(|attribute| attribute.name.clone()).collect())
    }

    /// Inserts one row of a COPY.
    pub(crate) async fn insert(&mut self, target: &Insertion, row: Arguments) -> Result<()> {
        // A long message of rows must not keep other connections off this thread.
        tokio::task::coop::consume_budget().await;
        self.run(target.plan.bind(row)?).await.map(drop)
    }
}
