//! Turns text into UTF-8, where the file or the user says that it is something else.

use std::io::{self, BufRead, Read};
use std::str::FromStr;

use encoding_rs::{Decoder, DecoderResult, UTF_8, UTF_16BE, UTF_16LE};

use super::cdb_binary::Directory;
use super::report::{Error, Report, Result};
use super::window::Window;

pub const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// How much of a stream is examined for the signs of UTF-16.
pub const SAMPLE: usize = 4096;

/// How files begin that people take for text, and what to do about each.
const NOT_TEXT: [(&[u8], &str); 12] = [
    (b"PK\x03\x04", "a zip archive or a workbook; unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"),
    (b"\xfd7zXZ\0", "xz data; pipe it in through `xz -dc`"),
    (b"BZh91AY&SY", "bzip2 data; pipe it in through `bzip2 -dc`"),
    (b"SQLite format 3\0", "an SQLite database; export the rows as CSV"),
    (b"PAR1\x15\0\x15", PARQUET),
    (b"PAR1\x15\x04\x15", PARQUET),
    (b"PAR1\x15\x06\x15", PARQUET),
    (b"ARROW1\0\0", "an Arrow file; --format arrow reads it"),
    (b"\x89SMP\r\n", "a stillmap table; `stillmap merge` rebuilds one"),
    (b"\xff\xfe\0\0", "UTF-32; pipe it in through `iconv -f utf-32 -t utf-8`"),
    (b"\0\0\xfe\xff", "UTF-32; pipe it in through `iconv -f utf-32 -t utf-8`"),
];

/// Its magic is a plain word, so the table holds the start of each kind of first page as well.
const PARQUET: &str = "a Parquet file; --format parquet reads it";

/// The magic numbers of Berkeley DB's hash and B-tree files, and where they lie.
const BERKELEY_DB: [u32; 2] = [0x06_1561, 0x05_3162];
const BERKELEY_DB_AT: usize = 12;

/// How text is encoded.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    /// UTF-16 if the file shows it, and otherwise the bytes as they are.
    #[default]
    Detect,
    /// The bytes as they are, whatever they look like.
    Bytes,
    /// This one, unless a byte-order mark says otherwise.
    Named(&'static encoding_rs::Encoding),
}

impl FromStr for Encoding {
    type Err = &'static str;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        let label = label.to_ascii_lowercase().replace('_', "-");
        // Spellings from Python and Windows that the Encoding Standard lacks.
        let label = match label.as_str() {
            "bytes" => return Ok(Self::Bytes),
            "latin-1" => "latin1",
            "utf-8-sig" => "utf-8",
            "utf16" | "utf16le" | "utf-16-le" => "utf-16le",
            "utf16be" | "utf-16-be" => "utf-16be",
            "cp932" => "shift_jis",
            "cp936" => "gbk",
            "cp949" => "euc-kr",
            "cp950" => "big5",
            "mac-roman" | "macroman" => "macintosh",
            other => other,
        };
        let known = |label: &str| encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        known(label)
            .or_else(|| known(&label.replace('-', "_")))
            .map(Self::Named)
            .ok_or("expected a name such as utf-8, utf-16le, windows-1252 or shift_jis, or `bytes`")
    }
}

/// The text of `window` in UTF-8 or as raw bytes, without a byte-order mark.
pub fn decode<'a>(
    mut window: Window<'a>,
    encoding: Encoding,
    report: &mut Report,
) -> Result<Window<'a>> {
    if encoding == Encoding::Bytes {
        return Ok(window);
    }
    let head = window.peek(SAMPLE)?;
    if let (Encoding::Detect, Some(what)) = (encoding, not_text(head)) {
        return Err(Error::whole(format!(
            "this looks like {what} (--encoding bytes reads it as it is)"
        )));
    }
    let from = match (encoding_rs::Encoding::for_bom(head), encoding) {
        (Some((marked, _)), Encoding::Detect) if marked == UTF_8 => None,
        (Some((marked, _)), _) => Some(marked),
        (None, Encoding::Named(named)) => Some(named),
        (None, _) => unmarked_utf16(head).inspect(|found| {
            report.notes.push(format!(
                "read as {}, though it has no byte-order mark; --encoding overrides that",
                found.name()
            ));
        }),
    };
    if let Some(from) = from {
        window = transcode(window, from);
    }
    // Tools that add a mark to a marked file leave two.
    while window.skip(UTF8_MARK)? {}
    Ok(window)
}

/// Whether a stream that begins so would not reach a parser as it is.
pub fn is_not_plain(head: &[u8]) -> bool {
    encoding_rs::Encoding::for_bom(head).is_some()
        || not_text(head).is_some()
        || unmarked_utf16(head).is_some()
}

fn not_text(head: &[u8]) -> Option<&'static str> {
    // Mail servers give both kinds of file names such as aliases.db.
    if Directory::find(head).is_some_and(|directory| directory.is_certain) {
        return Some("a binary cdb file; --format cdb reads it");
    }
    let magic = head.get(BERKELEY_DB_AT..).and_then(<[u8]>::first_chunk);
    if magic.is_some_and(|&magic| BERKELEY_DB.contains(&u32::from_le_bytes(magic))) {
        return Some(
            "a Berkeley DB file; --format map reads its source, or what `postmap -s` prints",
        );
    }
    NOT_TEXT.iter().find(|(magic, _)| head.starts_with(magic)).map(|&(_, what)| what)
}

/// Text in UTF-16 has no control characters but tabs and line ends, and each of those has a zero
/// byte beside it. Other characters have such a byte too, but rarely.
fn unmarked_utf16(head: &[u8]) -> Option<&'static encoding_rs::Encoding> {
    let is_separator = |unit: u16| matches!(unit, 0x09 | 0x0a | 0x0d);
    let (pairs, []) = head.as_chunks::<2>() else { return None };
    let separator_bytes = head.iter().filter(|&&byte| is_separator(byte.into())).count();
    let fits = |unit_of: fn([u8; 2]) -> u16| {
        let units = || pairs.iter().copied().map(unit_of);
        let separators = units().filter(|&unit| is_separator(unit)).count();
        units().all(|unit| unit >= 0x20 || is_separator(unit))
            && (2 * separators > separator_bytes
                || (pairs.len() > 2 && units().all(|unit| unit < 0x80)))
    };
    if fits(u16::from_le_bytes) {
        Some(UTF_16LE)
    } else {
        fits(u16::from_be_bytes).then_some(UTF_16BE)
    }
}

/// The text of `source` in UTF-8. Malformed text is an error, never a replacement character.
pub fn transcode<'a>(source: Window<'a>, from: &'static encoding_rs::Encoding) -> Window<'a> {
    let decoder = from.new_decoder_without_bom_handling();
    Window::new(Transcoder { source, decoder, line: 1, finished: false })
}

struct Transcoder<'a> {
    source: Window<'a>,
    decoder: Decoder,
    line: u64,
    finished: bool,
}

impl Read for Transcoder<'_> {
    /// `out` is a window's free space, so it always has room for a character.
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while !self.finished {
            let bytes = self.source.fill_buf()?;
            self.finished = bytes.is_empty();
            let (result, read, written) =
                self.decoder.decode_to_utf8_without_replacement(bytes, out, self.finished);
            self.source.consume(read);
            self.line += memchr::memchr_iter(b'\n', &out[..written]).count() as u64;
            if let DecoderResult::Malformed(..) = result {
                return Err(io::Error::other(format!(
                    "line {} is not valid {}; name the file's encoding with --encoding",
                    self.line,
                    self.decoder.encoding().name()
                )));
            }
            if written > 0 {
                return Ok(written);
            }
        }
        Ok(0)
    }
}
