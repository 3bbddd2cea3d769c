//! Messages between a command and the server: a length and a postcard value, with files beside the greeting.

use std::fs::File;
use std::io::{self, IoSlice, IoSliceMut, Read, Write};
use std::mem::MaybeUninit;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer, SendAncillaryMessage,
    SendFlags,
};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::job::Event;

pub(super) const GREETING: [u8; 8] = *b"ESPALJOB";
/// A job's encoding is private to one release.
pub(super) const RELEASE: &str = env!("CARGO_PKG_VERSION");

const MAX_FRAME_BYTES: usize = 512 << 20;
const MAX_FILES: usize = 8;

#[derive(Serialize, Deserialize)]
pub(super) struct Request {
    pub(super) release: String,
    pub(super) name: String,
    pub(super) job: Vec<u8>,
}

/// `Failed` comes first, so that every release can read the refusal of another.
#[derive(Serialize, Deserialize)]
pub(super) enum Reply {
    Failed(String),
    Done(Vec<u8>),
    Event(Event),
}

pub(super) fn write(mut stream: &UnixStream, message: &impl Serialize) -> io::Result<()> {
    let bytes = postcard::to_stdvec(message).map_err(io::Error::other)?;
    stream.write_all(&checked_length(bytes.len())?.to_be_bytes())?;
    stream.write_all(&bytes)
}

pub(super) fn read<T: DeserializeOwned>(mut stream: impl Read) -> io::Result<T> {
    let (mut length, mut bytes) = ([0; 4], Vec::new());
    stream.read_exact(&mut length)?;
    stream.take(checked_length(u32::from_be_bytes(length) as usize)?.into()).read_to_end(&mut bytes)?;
    postcard::from_bytes(&bytes).map_err(io::Error::other)
}

fn checked_length(length: usize) -> io::Result<u32> {
    if length > MAX_FRAME_BYTES {
        return Err(io::Error::other(format!(
            "a message to or from the server has at most {} MiB",
            MAX_FRAME_BYTES >> 20
        )));
    }
    Ok(length as u32)
}

pub(super) fn greet(mut stream: &UnixStream, files: &[File]) -> io::Result<()> {
    let descriptors: Vec<_> = files.iter().map(AsFd::as_fd).collect();
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(MAX_FILES))];
    let mut control = SendAncillaryBuffer::new(&mut space);
    if !files.is_empty() && !control.push(SendAncillaryMessage::ScmRights(&descriptors)) {
        return Err(io::Error::other(format!("a job has at most {MAX_FILES} files")));
    }
    let sent = rustix::net::sendmsg(stream, &[IoSlice::new(&GREETING)], &mut control, SendFlags::NOSIGNAL)?;
    stream.write_all(&GREETING[sent..])
}

/// The first eight bytes of a connection, and the files that came with them.
pub(super) fn greeting(mut stream: &UnixStream) -> io::Result<([u8; 8], Vec<File>)> {
    let (mut greeting, mut files) = ([0; 8], Vec::new());
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(MAX_FILES))];
    let mut control = RecvAncillaryBuffer::new(&mut space);
    let buffers = &mut [IoSliceMut::new(&mut greeting)];
    let received = rustix::net::recvmsg(stream, buffers, &mut control, RecvFlags::CMSG_CLOEXEC)?.bytes;
    for message in control.drain() {
        if let RecvAncillaryMessage::ScmRights(descriptors) = message {
            files.extend(descriptors.map(File::from));
        }
    }
    stream.read_exact(&mut greeting[received..])?;
    Ok((greeting, files))
}
