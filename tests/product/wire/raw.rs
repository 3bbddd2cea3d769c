//! A client that sends exactly the messages that it is told to, and shares no code with the server.

use std::io::{Read, Write};
use std::net::TcpStream;
use std::time::Duration;

use crate::harness::Server;

pub(crate) struct Raw(pub(crate) TcpStream);

impl Raw {
    pub(crate) fn socket(server: &Server) -> Raw {
        let stream = TcpStream::connect(("127.0.0.1", server.port("SQL"))).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
        stream.set_nodelay(true).unwrap();
        Raw(stream)
    }

    /// A session on the shop.
    pub(crate) fn connect(server: &Server) -> Raw {
        let mut raw = Raw::socket(server);
        raw.frame(&[], b"\0\x03\0\0user\0tester\0database\0shop\0\0");
        assert!(raw.replies().ends_with("Z:I"));
        raw
    }

    pub(crate) fn frame(&mut self, kind: &[u8], body: &[u8]) -> &mut Raw {
        self.0.write_all(&[kind, &(body.len() as u32 + 4).to_be_bytes(), body].concat()).unwrap();
        self
    }

    pub(crate) fn query(&mut self, text: &str) -> String {
        self.frame(b"Q", format!("{text}\0").as_bytes()).replies()
    }

    pub(crate) fn parse(&mut self, name: &str, text: &str, types: &[u32]) -> &mut Raw {
        let mut body = format!("{name}\0{text}\0").into_bytes();
        body.extend((types.len() as u16).to_be_bytes());
        body.extend(types.iter().flat_map(|oid| oid.to_be_bytes()));
        self.frame(b"P", &body)
    }

    pub(crate) fn bind(&mut self, portal: &str, statement: &str, arguments: &[&str]) -> &mut Raw {
        let mut body = format!("{portal}\0{statement}\0\0\0").into_bytes();
        body.extend((arguments.len() as u16).to_be_bytes());
        for argument in arguments {
            body.extend((argument.len() as u32).to_be_bytes());
            body.extend(argument.bytes());
        }
        body.extend([0, 0]);
        self.frame(b"B", &body)
    }

    pub(crate) fn execute(&mut self, portal: &str, most_rows: u32) -> &mut Raw {
        self.frame(b"E", &[portal.as_bytes(), &[0], &most_rows.to_be_bytes()].concat())
    }

    pub(crate) fn sync(&mut self) -> String {
        self.frame(b"S", &[]).replies()
    }

    /// The messages up to ReadyForQuery or CopyInResponse, each as its type and gist. `closed` is the socket's end.
    pub(crate) fn replies(&mut self) -> String {
        let mut replies = Vec::new();
        loop {
            let reply = self.reply();
            replies.push(reply.clone());
            if reply == "closed" || reply.starts_with(['Z', 'G']) {
                return replies.join(" ");
            }
        }
    }

    pub(crate) fn reply(&mut self) -> String {
        let mut header = [0; 5];
        if self.0.read_exact(&mut header).is_err() {
            return "closed".to_owned();
        }
        let mut body = vec![0; u32::from_be_bytes(header[1..].try_into().unwrap()) as usize - 4];
        self.0.read_exact(&mut body).unwrap();
        let text = String::from_utf8_lossy(&body);
        let gist = match header[0] {
            b'Z' | b'C' | b'S' | b'd' => text.trim_end_matches('\0').replace('\0', "="),
            b'E' | b'N' => text.split('\0').find_map(|field| field.strip_prefix('C')).unwrap().to_owned(),
            b'D' => values(&body[2..]).join("|"),
            b't' => body[2..].chunks(4).map(|oid| number(oid).to_string()).collect::<Vec<_>>().join("|"),
            kind => return char::from(kind).to_string(),
        };
        format!("{}:{gist}", char::from(header[0]))
    }
}

fn number(bytes: &[u8]) -> i32 {
    i32::from_be_bytes(bytes[..4].try_into().unwrap())
}

fn values(mut body: &[u8]) -> Vec<String> {
    let mut values = Vec::new();
    while !body.is_empty() {
        let end = 4 + number(body).max(0) as usize;
        values.push(String::from_utf8_lossy(&body[4..end]).into_owned());
        body = &body[end..];
    }
    values
}
