//! Undoes gzip and zstd, which are told by their first bytes and not by a file's name.

use std::io::{self, BufRead, Read};

use flate2::bufread::MultiGzDecoder;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::window::Window;

/// The bytes of `source`, decompressed if they are gzip or zstd.
pub fn decompress<'a>(source: impl Read + 'a) -> io::Result<Box<dyn Read + 'a>> {
    let mut window = Window::new(source);
    let head = window.peek(4)?;
    Ok(if is_gzip(head) {
        Box::new(Named("gzip", MultiGzDecoder::new(window)))
    } else if is_zstd(head) {
        Box::new(Named("zstd", Zstd { window, frame: None }))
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

/// ruzstd's own reader stops after one frame and does not compare checksums.
struct Zstd<'a> {
    window: Window<'a>,
    frame: Option<FrameDecoder>,
}

impl Zstd<'_> {
    fn start_frame(&mut self) -> io::Result<()> {
        let mut frame = FrameDecoder::new();
        match frame.init(&mut self.window) {
            Ok(()) => self.frame = Some(frame),
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                let length = u64::from(length);
                if io::copy(&mut (&mut self.window).take(length), &mut io::sink())? < length {
                    return Err(io::ErrorKind::UnexpectedEof.into());
                }
            }
            Err(error) => return Err(io::Error::other(error)),
        }
        Ok(())
    }
}

impl Read for Zstd<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        loop {
            let Some(frame) = &mut self.frame else {
                if self.window.fill_buf()?.is_empty() {
                    return Ok(0);
                }
                self.start_frame()?;
                continue;
            };
            if frame.can_collect() > 0 {
                return frame.read(out);
            }
            if frame.is_finished() {
                let stored = frame.get_checksum_from_data();
                if stored.is_some() && stored != frame.get_calculated_checksum() {
                    return Err(io::Error::other("a frame's checksum does not match"));
                }
                self.frame = None;
            } else {
                frame
                    .decode_blocks(&mut self.window, BlockDecodingStrategy::UptoBlocks(1))
                    .map_err(io::Error::other)?;
            }
        }
    }
}
