//! The options of `serve` for links to other systems.

use std::net::SocketAddr;
use std::path::PathBuf;

use anyhow::{Context, Result};
use espalier_definitions::Name;
use espalier_server::{LinkSettings, Partner};

use crate::address::address;

#[derive(clap::Args)]
pub(super) struct LinkArguments {
    /// Where other systems connect their links
    #[arg(long, value_name = "ADDR", value_parser = address)]
    link_listen: Option<SocketAddr>,

    /// Connect the link with this PARTNER= to the system that listens there; several with commas
    #[arg(long, value_name = "PARTNER=HOST:PORT", value_parser = partners)]
    link_to: Vec<Partners>,

    /// The secret that both ends of a link have, or a folder with a file for each PARTNER=
    #[arg(long, value_name = "FILE")]
    link_secret: Option<PathBuf>,

    /// Use TLS for --link-to, and trust these certificates, in PEM
    #[arg(long, value_name = "FILE")]
    link_ca: Option<PathBuf>,
}

#[derive(Clone)]
struct Partners(Vec<Partner>);

impl LinkArguments {
    pub(super) fn settings(self) -> LinkSettings {
        LinkSettings {
            listen: self.link_listen,
            partners: self.link_to.into_iter().flat_map(|partners| partners.0).collect(),
            secret: self.link_secret,
            authorities: self.link_ca,
        }
    }
}

fn partners(text: &str) -> Result<Partners> {
    let partners: Option<_> = text.split(',').map(partner).collect();
    partners.map(Partners).context("write PARTNER=HOST:PORT, such as AB=east.example.com:5440")
}

/// A port alone is on this machine, as for the listeners.
fn partner(text: &str) -> Option<Partner> {
    let (name, place) = text.split_once('=')?;
    let (host, port) = place.trim().rsplit_once(':').unwrap_or(("", place.trim()));
    let host = if host.is_empty() { "127.0.0.1" } else { host.trim_matches(['[', ']']) };
    Some(Partner { name: Name::new(name.trim()).ok()?, host: host.to_owned(), port: port.parse().ok()? })
}
