//! As much of HTTP/1.1 as one GET needs.

use std::io;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use tokio::io::{AsyncBufReadExt, AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, BufReader};

/// For the request line and the headers together.
const MAX_REQUEST_BYTES: u64 = 16 << 10;

pub(super) const OK: &str = "200 OK";
const BAD_REQUEST: &str = "400 Bad Request";
pub(super) const UNAUTHORIZED: &str = "401 Unauthorized";
pub(super) const FORBIDDEN: &str = "403 Forbidden";
pub(super) const NOT_FOUND: &str = "404 Not Found";
const NOT_ALLOWED: &str = "405 Method Not Allowed";
pub(super) const UNAVAILABLE: &str = "503 Service Unavailable";

pub(super) struct Request {
    /// Without the query.
    pub(super) path: String,
    /// The user and the password of Basic authentication.
    pub(super) credentials: Option<(String, String)>,
    wants_body: bool,
}

pub(super) struct Response {
    status: &'static str,
    body: String,
    sends_body: bool,
}

impl Request {
    /// The request, or the answer to one that cannot be served.
    pub(super) async fn read(stream: impl AsyncRead + Unpin) -> io::Result<Result<Request, Response>> {
        let (mut reader, mut head) = (BufReader::new(stream.take(MAX_REQUEST_BYTES)), Vec::new());
        while !head.ends_with(b"\n\r\n") && !head.ends_with(b"\n\n") {
            if reader.read_until(b'\n', &mut head).await? == 0 {
                return Ok(Err(Response::new(BAD_REQUEST, "the request is cut short or over 16 KB\n")));
            }
        }
        Ok(Request::parse(&String::from_utf8_lossy(&head)))
    }

    fn parse(head: &str) -> Result<Request, Response> {
        let mut lines = head.lines();
        let (method, target) = match lines.next().unwrap_or_default().split(' ').collect::<Vec<_>>()[..] {
            [method @ ("GET" | "HEAD"), target, "HTTP/1.0" | "HTTP/1.1"] => (method, target),
            [_, _, "HTTP/1.0" | "HTTP/1.1"] => return Err(Response::new(NOT_ALLOWED, "use GET\n")),
            _ => return Err(Response::new(BAD_REQUEST, "this port speaks HTTP/1.1\n")),
        };
        let mut headers = lines.filter_map(|line| line.split_once(':'));
        let authorization = headers.find(|(name, _)| name.eq_ignore_ascii_case("authorization"));
        Ok(Request {
            path: target.split('?').next().unwrap_or_default().to_owned(),
            credentials: authorization.and_then(|(_, value)| basic_credentials(value)),
            wants_body: method == "GET",
        })
    }
}

fn basic_credentials(header: &str) -> Option<(String, String)> {
    let (_, encoded) =
        header.trim().split_once(' ').filter(|(scheme, _)| scheme.eq_ignore_ascii_case("basic"))?;
    let text = String::from_utf8(BASE64.decode(encoded.trim()).ok()?).ok()?;
    text.split_once(':').map(|(user, password)| (user.to_owned(), password.to_owned()))
}

impl Response {
    pub(super) fn new(status: &'static str, body: impl Into<String>) -> Response {
        Response { status, body: body.into(), sends_body: true }
    }

    pub(super) fn answering(self, request: &Request) -> Response {
        Response { sends_body: request.wants_body, ..self }
    }

    pub(super) async fn write(self, mut stream: impl AsyncWrite + Unpin) -> io::Result<()> {
        let Response { status, body, sends_body } = self;
        let required = match status {
            UNAUTHORIZED => "WWW-Authenticate: Basic realm=\"Espalier\", charset=\"UTF-8\"\r\n",
            NOT_ALLOWED => "Allow: GET, HEAD\r\n",
            _ => "",
        };
        let message = format!(
            "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n\
             Content-Length: {}\r\nConnection: close\r\n{required}\r\n{}",
            body.len(),
            if sends_body { &body } else { "" }
        );
        stream.write_all(message.as_bytes()).await?;
        stream.shutdown().await
    }
}
