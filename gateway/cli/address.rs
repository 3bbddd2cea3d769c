//! Network addresses as users type them.

use std::net::{SocketAddr, ToSocketAddrs};

use anyhow::{Context, Result};

/// HOST:PORT, or a port on 127.0.0.1.
pub(crate) fn address(text: &str) -> Result<SocketAddr> {
    if let Some(address) = on_loopback(text) {
        return Ok(address);
    }
    let addresses = text.to_socket_addrs().context("write HOST:PORT, such as 127.0.0.1:5433")?;
    addresses.min_by_key(SocketAddr::is_ipv6).context("that host has no address")
}

/// What a port alone stands for.
pub(crate) fn on_loopback(text: &str) -> Option<SocketAddr> {
    text.trim().trim_start_matches(':').parse().ok().map(|port: u16| ([127, 0, 0, 1], port).into())
}
