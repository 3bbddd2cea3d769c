//! The Unix socket in a system's directory.

use std::fs::{self, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{Path, PathBuf};

use rustix::fs::{Mode, fchmod};
use rustix::net::{AddressFamily, SocketAddrUnix, SocketFlags, SocketType};

const NAME: &str = "espalier.sock";
const BACKLOG: i32 = 1024;
/// The longest path that fits in a socket address.
const MAX_ADDRESS_BYTES: usize = 107;

/// The socket of the server that has the system in `directory` open.
pub fn socket_path(directory: &Path) -> PathBuf {
    directory.join(NAME)
}

/// Connects to the server of the system in `directory`, and sends nothing.
pub fn connect(directory: &Path) -> io::Result<UnixStream> {
    with_address(directory, |address| UnixStream::connect(address))
}

/// Listens for the owner's processes only. The caller has the system open, so any socket that is there is stale.
pub fn bind(directory: &Path) -> io::Result<UnixListener> {
    match fs::remove_file(socket_path(directory)) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error),
        _ => {}
    }
    with_address(directory, |address| {
        let socket =
            rustix::net::socket_with(AddressFamily::UNIX, SocketType::STREAM, SocketFlags::CLOEXEC, None)?;
        // Linux gives the file the mode that the socket has when it is bound.
        fchmod(&socket, Mode::RUSR | Mode::WUSR)?;
        rustix::net::bind(&socket, &SocketAddrUnix::new(address)?)?;
        rustix::net::listen(&socket, BACKLOG)?;
        Ok(socket.into())
    })
}

/// A long path is shortened by going through a descriptor of the directory.
fn with_address<T>(directory: &Path, work: impl FnOnce(&Path) -> io::Result<T>) -> io::Result<T> {
    let path = socket_path(directory);
    if path.as_os_str().len() <= MAX_ADDRESS_BYTES {
        return work(&path);
    }
    let opened = File::open(directory)?;
    work(Path::new(&format!("/proc/self/fd/{}/{NAME}", opened.as_raw_fd())))
}

#[cfg(test)]
mod tests {
    use std::os::unix::fs::PermissionsExt;

    use super::*;

    #[test]
    fn a_deep_directory_gets_a_private_socket_in_place_of_a_stale_one() {
        let root = tempfile::tempdir().unwrap();
        let directory = root.path().join("d".repeat(200));
        fs::create_dir(&directory).unwrap();
        drop(bind(&directory).unwrap());
        assert!(connect(&directory).is_err());
        let _listener = bind(&directory).unwrap();
        connect(&directory).unwrap();
        assert_eq!(fs::metadata(socket_path(&directory)).unwrap().permissions().mode() & 0o777, 0o600);
    }
}
