//! The options of `serve` for links to other systems.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::{Context, Result};
use espalier_definitions::Name;
use espalier_server::{LinkSettings, Partner};

use crate::address::{address, on_loopback};

#[derive(clap::Args)]
pub(super) struct LinkArguments {
    /// Where other systems connect their links
    #[arg(long, value_name = "ADDR", value_parser = address)]
    link_listen: Option<SocketAddr>,

    /// Connect the link with this PARTNER= to the system that listens there; several with commas
    #[arg(long, value_name = "PARTNER=HOST:PORT", value_delimiter = ',', value_parser = partner)]
    link_to: Vec<Partner>,

    /// The secret that both ends of a link have, or a folder with a file for each PARTNER=
    #[arg(long, value_name = "FILE")]
    link_secret: Option<PathBuf>,

    /// Use TLS for --link-to, and trust these certificates, in PEM
    #[arg(long, value_name = "FILE")]
    link_ca: Option<PathBuf>,
}

impl LinkArguments {
    pub(super) fn settings(self) -> LinkSettings {
        LinkSettings {
            listen: self.link_listen,
            partners: self.link_to,
            secret: self.link_secret,
            authorities: self.link_ca,
        }
    }
}

/// A host keeps its name, since its certificate must show that.
fn partner(text: &str) -> Result<Partner> {
    let read = || {
        let (name, place) = text.split_once('=')?;
        let place = on_loopback(place).map_or(place.trim().to_owned(), |own| own.to_string());
        let (host, port) = place.rsplit_once(':')?;
        let host = host.trim_matches(['[', ']']).to_owned();
        Some(Partner { name: Name::new(name.trim()).ok()?, host, port: port.parse().ok()? })
    };
    read().context("write PARTNER=HOST:PORT, such as AB=east.example.com:5440")
}
