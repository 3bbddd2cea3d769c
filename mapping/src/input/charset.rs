//! Text files of any size and encoding, read as UTF-8.

use std::borrow::Cow;
use std::io::{self, BufRead, Read};

use encoding_rs::{Decoder, DecoderResult};
use espalier_definitions::CodePage;

const CHUNK_BYTES: usize = 64 << 10;

/// The encoding of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Charset {
    Standard(&'static encoding_rs::Encoding),
    Page(CodePage),
}

impl Charset {
    pub(crate) const UTF_8: Charset = Charset::Standard(encoding_rs::UTF_8);

    /// Finds one of the databases' code pages, or an encoding of the web.
    pub(crate) fn named(name: &str) -> Option<Charset> {
        let standard = |name: &str| encoding_rs::Encoding::for_label_no_replacement(name.as_bytes());
        let standard = || standard(name).or_else(|| standard(&name.replace('_', "-"))).map(Charset::Standard);
        CodePage::named(name).ok().map(Charset::Page).or_else(standard)
    }

    /// The Unicode encoding that a file's first bytes show: by a byte-order mark, or by the zeros of UTF-16.
    pub(crate) fn marked(start: &[u8]) -> Option<Charset> {
        let mostly_zero = |first: usize| {
            start.iter().skip(first).step_by(2).filter(|byte| **byte == 0).count() * 3 > start.len()
        };
        let unmarked = || match (mostly_zero(0), mostly_zero(1)) {
            (true, false) => Some(encoding_rs::UTF_16BE),
            (false, true) => Some(encoding_rs::UTF_16LE),
            _ => None,
        };
        encoding_rs::Encoding::for_bom(start)
            .map(|(marked, _)| marked)
            .or_else(unmarked)
            .map(Charset::Standard)
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Charset::Standard(encoding) => encoding.name(),
            Charset::Page(page) => page.name(),
        }
    }

    pub(crate) fn is_utf16(self) -> bool {
        [encoding_rs::UTF_16LE, encoding_rs::UTF_16BE].map(Charset::Standard).contains(&self)
    }

    /// The bytes of `text`, unless a character is lacking.
    pub(crate) fn encode(self, text: &str) -> Option<Cow<'_, [u8]>> {
        match self {
            Charset::Page(page) => page.encode(text).ok().map(Cow::Owned),
            Charset::Standard(encoding) if self.is_utf16() => {
                let order =
                    if encoding == encoding_rs::UTF_16LE { u16::to_le_bytes } else { u16::to_be_bytes };
                Some(text.encode_utf16().flat_map(order).collect())
            }
            Charset::Standard(encoding) => {
                let (bytes, _, lacking) = encoding.encode(text);
                (!lacking).then_some(bytes)
            }
        }
    }

    /// Reads `source` as UTF-8. Where its bytes are invalid, the text before them comes first and then an error
    /// of the kind `InvalidData`, so that the reader knows the line.
    pub(crate) fn decode<R: Read>(self, source: R) -> Decoded<R> {
        let method = match self {
            Charset::Standard(encoding) => Method::Standard(encoding.new_decoder_with_bom_removal()),
            Charset::Page(page) => Method::Page(page),
        };
        let bytes = vec![0; CHUNK_BYTES];
        Decoded { source, charset: self, method, bytes, text: String::new(), taken: 0, state: State::More }
    }
}

enum Method {
    Standard(Decoder),
    Page(CodePage),
}

#[derive(PartialEq)]
enum State {
    More,
    Invalid,
    End,
}

pub(crate) struct Decoded<R> {
    source: R,
    charset: Charset,
    method: Method,
    bytes: Vec<u8>,
    text: String,
    taken: usize,
    state: State,
}

impl<R: Read> Decoded<R> {
    fn refill(&mut self) -> io::Result<()> {
        let length = self.source.read(&mut self.bytes)?;
        let bytes = &self.bytes[..length];
        self.text.clear();
        self.taken = 0;
        self.state = if length == 0 { State::End } else { State::More };
        match &mut self.method {
            Method::Page(page) => self.text.extend(bytes.iter().map(|byte| match page.character(*byte) {
                '\u{85}' if page.is_ebcdic() => '\n',
                character => character,
            })),
            Method::Standard(decoder) => {
                self.text.reserve(decoder.max_utf8_buffer_length_without_replacement(length).unwrap_or(0));
                let (result, _) =
                    decoder.decode_to_string_without_replacement(bytes, &mut self.text, length == 0);
                if result != DecoderResult::InputEmpty {
                    self.state = State::Invalid;
                }
            }
        }
        Ok(())
    }
}

impl<R: Read> BufRead for Decoded<R> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        while self.taken == self.text.len() && self.state != State::End {
            if self.state == State::Invalid {
                let cause = format!("the text is not valid {}", self.charset.name());
                return Err(io::Error::new(io::ErrorKind::InvalidData, cause));
            }
            self.refill()?;
        }
        Ok(&self.text.as_bytes()[self.taken..])
    }

    fn consume(&mut self, amount: usize) {
        self.taken = (self.taken + amount).min(self.text.len());
    }
}

impl<R: Read> Read for Decoded<R> {
    fn read(&mut self, into: &mut [u8]) -> io::Result<usize> {
        let length = self.fill_buf()?.read(into)?;
        self.consume(length);
        Ok(length)
    }
}
