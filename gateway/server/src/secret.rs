//! Secrets in files: a private key, or one that two machines share.

use std::fs::File;
use std::io::Read;
use std::ops::RangeInclusive;
use std::path::Path;

use anyhow::{Context as _, Result, ensure};

const LENGTHS: RangeInclusive<usize> = 16..=1024;

/// So much of a file, without a byte order mark.
pub(crate) fn read_start(file: &Path, most_bytes: usize) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = File::open(file).and_then(|file| file.take(most_bytes as u64).read_to_end(&mut bytes));
    read.with_context(|| format!("cannot read {}", file.display()))?;
    Ok(bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(&bytes).to_vec())
}

/// The file's content, without the white space that an editor may put around it.
pub(crate) fn read_secret(file: &Path) -> Result<Vec<u8>> {
    let (shown, bytes) = (file.display(), read_start(file, 4 * LENGTHS.end())?);
    let is_utf16 = [[0xFF, 0xFE], [0xFE, 0xFF]].iter().any(|mark| bytes.starts_with(mark));
    ensure!(!is_utf16, "{shown} is in UTF-16\nhelp: save it as UTF-8");
    let secret = bytes.trim_ascii();
    ensure!(
        LENGTHS.contains(&secret.len()),
        "the secret in {shown} must have from {} to {} bytes\nhelp: `openssl rand -hex 32` prints a good one",
        LENGTHS.start(),
        LENGTHS.end()
    );
    Ok(secret.to_vec())
}
