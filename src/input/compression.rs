//! Undoes gzip and zstd, which are told by their first bytes and not by a file's name.

use std::io::{self, BufRead, Read};

use flate2::bufread::GzDecoder;
use zstd::stream::raw::{DParameter, Decoder, Operation};
use zstd::zstd_safe::get_frame_content_size;

use super::window::Window;

/// The largest window that libzstd knows, so that files from `zstd --long=31` are read. libzstd
/// reserves the window that a frame's header names, and touches it only as it decodes. A fuzzer
/// would report that as a runaway allocation, so it gets a small one.
const MAX_WINDOW_LOG: u32 = cfg_select! {
    fuzzing => 23,
    target_pointer_width = "64" => 31,
    _ => 30,
};

/// The most bytes that the header of a zstd frame takes.
const MAX_FRAME_HEADER_LEN: usize = 18;

/// The bytes of `source`, decompressed if they are gzip or zstd.
pub fn decompress<'a>(source: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let mut window = Window::new(source);
    let head = window.peek(4)?;
    Ok(if is_gzip(head) {
        Box::new(Named("gzip", Gzip(Some(GzDecoder::new(window)))))
    } else if is_zstd(head) {
        let mut decoder = Decoder::new()?;
        decoder.set_parameter(DParameter::WindowLogMax(MAX_WINDOW_LOG))?;
        Box::new(Named("zstd", Zstd { window, decoder, frame: None }))
    } else {
        Box::new(window)
    })
}

pub fn is_compressed(head: &[u8]) -> bool {
    is_gzip(head) || is_zstd(head)
}

fn is_gzip(head: &[u8]) -> bool {
    matches!(head, [0x1f, 0x8b, 8, ..])
}

/// A frame, or the skippable frame with which parallel compressors begin.
fn is_zstd(head: &[u8]) -> bool {
    matches!(head, [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..])
}

/// Says in a decoder's errors what was being decoded.
struct Named<R>(&'static str, R);

impl<R: Read> Read for Named<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        self.1.read(out).map_err(|error| {
            let cause =
                format!("cannot decompress, the {} data may be cut short or damaged", self.0);
            io::Error::new(error.kind(), format!("{cause}: {error}"))
        })
    }
}

/// Passes over the zeros with which a tape or a block device fills its last block, and tells
/// whether anything follows them.
fn skip_padding(window: &mut Window<'_>) -> io::Result<bool> {
    loop {
        let bytes = window.fill_buf()?;
        let (zeros, len) = (bytes.iter().take_while(|&&byte| byte == 0).count(), bytes.len());
        window.consume(zeros);
        if zeros < len || len == 0 {
            return Ok(len > 0);
        }
    }
}

/// All the members of a gzip file. flate2's own reader of several takes padding for damage.
struct Gzip<'a>(Option<GzDecoder<Window<'a>>>);

impl Read for Gzip<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let len = member.read(out)?;
            if len > 0 || out.is_empty() {
                return Ok(len);
            }
            let has_more = skip_padding(member.get_mut())?;
            self.0 = self.0.take().filter(|_| has_more).map(|it| GzDecoder::new(it.into_inner()));
        }
        Ok(0)
    }
}

/// All the frames of a zstd file. libzstd does not compare a frame's length with its header if the
/// last block is empty, so that is done here.
struct Zstd<'a> {
    window: Window<'a>,
    decoder: Decoder<'static>,
    frame: Option<Frame>,
}

struct Frame {
    promised_len: Option<u64>,
    len: u64,
}

impl Read for Zstd<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while !out.is_empty() {
            let Some(frame) = &mut self.frame else {
                if !skip_padding(&mut self.window)? {
                    break;
                }
                // The decoder says what is wrong with a header that does not parse.
                let header = self.window.peek(MAX_FRAME_HEADER_LEN)?;
                let promised_len = get_frame_content_size(header).ok().flatten();
                self.frame = Some(Frame { promised_len, len: 0 });
                continue;
            };
            let bytes = self.window.fill_buf()?;
            let has_ended = bytes.is_empty();
            let step = self.decoder.run_on_buffers(bytes, out)?;
            self.window.consume(step.bytes_read);
            frame.len += step.bytes_written as u64;
            if step.remaining == 0 {
                if let Some(promised) = frame.promised_len.filter(|&len| len != frame.len) {
                    let cause = format!(
                        "a frame holds {} bytes, but its header says {promised}",
                        frame.len
                    );
                    return Err(io::Error::other(cause));
                }
                self.frame = None;
            } else if has_ended && step.bytes_written == 0 {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
            if step.bytes_written > 0 {
                return Ok(step.bytes_written);
            }
        }
        Ok(0)
    }
}
