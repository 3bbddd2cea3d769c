//! The extended query protocol: Parse, Bind, Describe, Execute and Close.

use pgwire::messages::data::{NoData, ParameterDescription};
use pgwire::messages::extendedquery::{BindComplete, CloseComplete, ParseComplete};

use super::connection::Connection;
use super::frontend::{Bind, Subject, format_of, violation};
use crate::error::Result;
use crate::types::decode::{binary_as_text, utf8};
use crate::types::encode::Format;
use crate::types::oid::Type;

impl Connection<'_> {
    pub(super) async fn parse(&mut self, name: &str, text: &str, types: Vec<Option<Type>>) -> Result<()> {
        let _timer = self.session.start_timer();
        self.session.parse(name, text, types).await?;
        self.socket.output.put(ParseComplete::new())
    }

    pub(super) async fn bind(&mut self, bind: Bind<'_>) -> Result<()> {
        let statement = self.session.statement(bind.statement).await?;
        statement.expect_arguments(bind.arguments.len())?;
        if bind.argument_formats.len() > 1 && bind.argument_formats.len() != bind.arguments.len() {
            return Err(violation("bind message has more or fewer parameter formats than parameters"));
        }
        let text = |index: usize, bytes: &[u8]| {
            let text = match format_of(&bind.argument_formats, index) {
                Format::Text => utf8(bytes).map(str::to_owned),
                Format::Binary => binary_as_text(statement.parameters[index], bytes),
            };
            text.map_err(|error| error.with_context(format!("parameter ${}", index + 1)))
        };
        let arguments = bind
            .arguments
            .iter()
            .enumerate()
            .map(|(index, value)| value.map(|bytes| text(index, bytes)).transpose());
        let arguments = arguments.collect::<Result<_>>()?;
        self.session.bind(bind.portal, statement, arguments, bind.result_formats)?;
        self.socket.output.put(BindComplete::new())
    }

    pub(super) async fn describe(&mut self, subject: Subject<'_>) -> Result<()> {
        let (columns, formats) = match subject {
            Subject::Portal(name) => self.session.describe_portal(name)?,
            Subject::Statement(name) => {
                let statement = self.session.describe_statement(name).await?;
                self.socket.output.put(ParameterDescription::new(
                    statement.parameters.iter().map(|each| each.0).collect(),
                ))?;
                (statement.columns.clone(), Vec::new())
            }
        };
        match columns {
            Some(columns) => self.socket.output.row_description(&columns, &formats),
            None => self.socket.output.put(NoData::new()),
        }
    }

    pub(super) async fn execute(&mut self, portal: &str, most_rows: u64) -> Result<()> {
        let _timer = self.session.start_timer();
        let (described, formats) = self.session.portal_columns(portal)?;
        let mut reply = self.session.run_portal(portal).await?;
        reply.conform(described)?;
        let ending = self.deliver(reply, &formats, most_rows).await?;
        self.conclude(ending)
    }

    pub(super) fn close(&mut self, subject: Subject<'_>) -> Result<()> {
        // Closing what does not exist is no error.
        let _ = match subject {
            Subject::Statement(name) => self.session.close_statement(name),
            Subject::Portal(name) => self.session.close_portal(name),
        };
        self.socket.output.put(CloseComplete::new())
    }
}
