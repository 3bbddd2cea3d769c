//! What a server and the process of one of its message regions say to each other. Both are the same binary.
//!
//! An order is a PSB's name and a transaction code, of eight bytes each, with the descriptors of the program's
//! [`Shuttle`](super::Shuttle). When the program has gone, a frame with an optional cause comes back.

use std::io::{self, IoSlice, IoSliceMut};
use std::mem::MaybeUninit;
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;

use espalier_definitions::Name;
use espalier_messages::Work;
use rustix::io::retry_on_intr;
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer, SendAncillaryMessage,
    SendFlags, recvmsg, sendmsg,
};

use super::{Descriptors, Frames, MAX_OPENING_FRAME, decode, encode};

pub(crate) fn send(orders: &UnixStream, work: Work, connection: &Descriptors) -> io::Result<()> {
    let (names, descriptors) =
        ([*work.psb.padded(), *work.transaction.padded()], connection.each_ref().map(AsFd::as_fd));
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(2))];
    let mut control = SendAncillaryBuffer::new(&mut space);
    control.push(SendAncillaryMessage::ScmRights(&descriptors));
    retry_on_intr(|| {
        sendmsg(orders, &[IoSlice::new(names.as_flattened())], &mut control, SendFlags::NOSIGNAL)
    })?;
    Ok(())
}

/// The next order, or `None` once the server has gone.
pub(crate) fn receive(orders: &UnixStream) -> io::Result<Option<(Work, Descriptors)>> {
    let mut names = [[0; Name::LENGTH]; 2];
    let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(2))];
    let mut control = RecvAncillaryBuffer::new(&mut space);
    let buffers = &mut [IoSliceMut::new(names.as_flattened_mut())];
    retry_on_intr(|| recvmsg(orders, buffers, &mut control, RecvFlags::CMSG_CLOEXEC))?;
    let connection = control.drain().find_map(|message| match message {
        RecvAncillaryMessage::ScmRights(mut descriptors) => Some([descriptors.next()?, descriptors.next()?]),
        _ => None,
    });
    let [psb, transaction] = names.map(|name| Name::from_padded(&name));
    let work = psb.zip(transaction).map(|(psb, transaction)| Work { psb, transaction });
    Ok(work.zip(connection))
}

pub(crate) fn send_ending(orders: &UnixStream, cause: Option<&str>) -> io::Result<()> {
    let mut frames = Frames::new(orders);
    encode(&cause, frames.start()).map_err(io::Error::other)?;
    frames.send()
}

pub(crate) fn receive_ending(orders: &UnixStream) -> io::Result<Option<String>> {
    let mut frame = Vec::new();
    Frames::new(orders).receive(&mut frame, MAX_OPENING_FRAME)?;
    decode(&frame).map_err(io::Error::other)
}
