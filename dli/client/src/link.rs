//! A program's way to its session.

use std::sync::Arc;

use crate::connection::Connection;
use crate::error::Result;
use crate::host::Session;
use crate::protocol::{Answer, Call, PsbView, Reply, Service};

pub(crate) enum Link {
    Embedded(Box<Session>),
    Connected(Box<Connection>),
}

impl From<Session> for Link {
    fn from(session: Session) -> Link {
        Link::Embedded(Box::new(session))
    }
}

impl From<Connection> for Link {
    fn from(connection: Connection) -> Link {
        Link::Connected(Box::new(connection))
    }
}

impl Link {
    pub(crate) fn view(&self) -> &Arc<PsbView> {
        match self {
            Link::Embedded(session) => session.view(),
            Link::Connected(connection) => connection.view(),
        }
    }

    pub(crate) fn call(&mut self, call: &Call, answer: &mut Answer) -> Result<()> {
        match self {
            Link::Embedded(session) => session.call(call, answer),
            Link::Connected(connection) => connection.call(call, answer),
        }
    }

    pub(crate) fn service(&mut self, service: Service) -> Result<Reply> {
        match self {
            Link::Embedded(session) => session.service(service),
            Link::Connected(connection) => connection.service(service),
        }
    }
}
