//! The HTTP listener for monitoring: `/metrics` for Prometheus, and `/health`.

mod exposition;
mod http;

use std::net::{IpAddr, SocketAddr};
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};

use crate::accept::{Guests, Stream, accept, tls_if_offered};
use crate::security::Admission;
use crate::services::Services;
use http::{Request, Response};

/// Further connections are closed at once.
const MAX_CONNECTIONS: usize = 64;
/// For a whole connection, which has one request.
const TIMEOUT: Duration = Duration::from_secs(10);

/// Serves connections until the server stops.
pub(crate) async fn listen(listener: TcpListener, services: Services) {
    let guests = Guests { one: "a monitor", most: MAX_CONNECTIONS };
    let attend = |(stream, peer): (_, SocketAddr)| {
        let serving = tokio::time::timeout(TIMEOUT, Monitoring(services.clone()).serve(stream, peer.ip()));
        async { drop(serving.await) }
    };
    accept(listener, guests, &services.stop, attend, drop).await;
}

/// One connection's view of the server.
pub(crate) struct Monitoring(pub(crate) Services);

impl Monitoring {
    async fn serve(self, stream: TcpStream, peer: IpAddr) -> std::io::Result<()> {
        let (stream, encrypted) = tls_if_offered(stream, self.0.security.tls()).await?;
        self.respond(stream, peer, encrypted).await
    }

    pub(crate) async fn respond(
        self,
        mut stream: Box<dyn Stream>,
        peer: IpAddr,
        encrypted: bool,
    ) -> std::io::Result<()> {
        let response = match Request::read(&mut stream).await? {
            // Checking a password takes milliseconds.
            Ok(request) => {
                tokio::task::spawn_blocking(move || self.answer(&request, peer, encrypted)).await?
            }
            Err(refusal) => refusal,
        };
        response.write(&mut stream).await
    }

    fn answer(&self, request: &Request, peer: IpAddr, encrypted: bool) -> Response {
        let response = match request.path.as_str() {
            // It tells nothing but up or down, and a load balancer has no account.
            "/health" if self.0.system.store().health().is_ok() => Response::new(http::OK, "ok\n"),
            "/health" => Response::new(http::UNAVAILABLE, "updates are stopped; see the server's log\n"),
            "/metrics" => match self.admit(request, peer, encrypted) {
                Ok(()) => Response::new(http::OK, exposition::of(&self.0.system, &self.0.control)),
                Err(refusal) => refusal,
            },
            _ => Response::new(http::NOT_FOUND, "there are /metrics and /health\n"),
        };
        response.answering(request)
    }

    fn admit(&self, request: &Request, peer: IpAddr, encrypted: bool) -> Result<(), Response> {
        let admission = self.0.security.admit(peer, encrypted);
        if admission.map_err(|refusal| Response::new(http::FORBIDDEN, format!("{refusal}\n")))?
            == Admission::Open
        {
            return Ok(());
        }
        let account = request
            .credentials
            .as_ref()
            .and_then(|(user, password)| self.0.security.check_password(user, password).ok());
        match account {
            Some(account) if account.administrator => Ok(()),
            Some(_) => Err(Response::new(http::FORBIDDEN, "only an administrator may read the metrics\n")),
            None => Err(Response::new(http::UNAUTHORIZED, "sign on as an administrator\n")),
        }
    }
}
