//! Which records make up each page: the snapshot, and the log replayed over it as sled would.

use std::collections::BTreeMap;

use super::files::{Blob, Files, Piece, Place, blob_name};
use super::record::{self, Fields, Head, Kind, MAX_HEAD, SEGMENT_HEAD, SegmentHead};
use super::tear::{self, Verdict};
use crate::Result;

#[derive(Default)]
pub(super) struct Pages {
    /// A page's whole content, and then the changes to it. A free page has neither.
    places: BTreeMap<u64, Vec<Place>>,
    pub warnings: Vec<String>,
}

impl Pages {
    pub fn recover(files: &Files) -> Result<Self> {
        let (mut pages, mut start) = (Self::default(), 0);
        if let Some((name, snapshot)) = files.read_snapshot()? {
            let loaded = pages.load(Fields(&snapshot), files.segment_size);
            start = loaded.ok_or_else(|| files.damaged(&name, 0..0, "its fields disagree"))?;
        }
        let mut replay = Replay { files, pages, start, stable: start, end: 0, held: Vec::new() };
        replay.run()?;
        let mut pages = replay.pages;

        // sled numbers its pages with no gap.
        if let Some((lost, _)) = (0..).zip(pages.places.keys()).find(|(n, page)| n != *page) {
            return Err(files.bad_page(lost, "is missing"));
        }
        if pages.is_empty() {
            if files.has_blobs() {
                return Err(files.bad_log(0..files.log_len, "the log is empty, but has blobs"));
            }
            pages.warnings.push("sled's log has no record: it was wiped, or never flushed".into());
        }
        Ok(pages)
    }

    pub fn is_empty(&self) -> bool {
        self.places.is_empty()
    }

    pub fn has(&self, page: u64) -> bool {
        self.places.get(&page).is_some_and(|places| !places.is_empty())
    }

    pub fn read(&self, files: &Files, page: u64) -> Result<Vec<Piece>> {
        let places = self.places.get(&page).filter(|places| !places.is_empty());
        let places = places.ok_or_else(|| files.bad_page(page, "is missing"))?;
        places.iter().map(|&place| files.read_piece(page, place)).collect()
    }

    /// Takes the pages from a snapshot, and returns the position at which it ends.
    fn load(&mut self, mut fields: Fields<'_>, segment_size: u64) -> Option<u64> {
        let end = fields.position()?.saturating_sub(1);
        let _last_segment = fields.number()?;
        let place = |fields: &mut Fields<'_>| {
            let segment = fields.position()? / segment_size;
            match (fields.byte()?, fields.number()?) {
                (0, offset) => Some(Place::Log { offset, segment }),
                (1, _) => fields.position().map(Place::Blob),
                _ => None,
            }
        };
        while let Some(count) = fields.byte() {
            if count == 0 {
                place(&mut fields)?;
            }
            let sized = |_| place(&mut fields).filter(|_| fields.number().is_some());
            let places = (0..count).map(sized).collect::<Option<_>>()?;
            self.places.insert(self.places.len() as u64, places);
        }
        Some(end)
    }

    fn apply(&mut self, kind: Kind, page: u64, place: Place) {
        match kind {
            Kind::Whole => drop(self.places.insert(page, vec![place])),
            Kind::Free => drop(self.places.insert(page, Vec::new())),
            // The start of the page may have moved on to a later segment.
            Kind::Change if self.has(page) => self.places.entry(page).or_default().push(place),
            _ => {}
        }
    }
}

struct Replay<'a> {
    files: &'a Files,
    pages: Pages,
    /// The position at which the snapshot ends.
    start: u64,
    /// The position up to which sled is known to have written its log. No crash tears that.
    stable: u64,
    /// The position that has been read up to.
    end: u64,
    /// The records since the start of a batch that has not ended yet.
    held: Vec<Held>,
}

enum Held {
    Batch { last: u64 },
    Record(Kind, u64, Place),
}

impl Replay<'_> {
    fn run(&mut self) -> Result<()> {
        let size = self.files.segment_size;
        let segments = self.find_segments()?;
        // Before the tail, segments come and go. From there on, the log ends at the first gap.
        let tail = self.stable / size * size;
        let (mut next, mut reached) = (Some(tail), tail);
        for (position, offset) in segments {
            if position >= tail && next != Some(position) {
                self.warn(&format!("the segment at byte {offset} of db follows a gap in the log"));
                break;
            }
            let is_full = self.replay_segment(position, offset)?;
            if position >= tail {
                next = is_full.then_some(position + size);
                reached = next.unwrap_or(self.end);
            }
        }
        if reached < self.stable {
            let detail = "sled's log ends before a point up to which it had been written";
            return Err(self.files.bad_log(0..0, detail));
        }
        self.release();
        if !self.held.is_empty() {
            self.warn("sled's log ends inside a batch or a transaction");
        }
        Ok(())
    }

    /// The offset of each segment that the snapshot does not cover, by position.
    fn find_segments(&mut self) -> Result<BTreeMap<u64, u64>> {
        let (files, size) = (self.files, self.files.segment_size);
        let first = self.start / size;
        let mut segments = BTreeMap::new();
        for offset in (0..files.log_len).step_by(size as usize) {
            let damaged = |detail| files.bad_log(offset..offset + SEGMENT_HEAD as u64, detail);
            let head_bytes = files.read_log(offset, SEGMENT_HEAD)?;
            if let Some(SegmentHead { position, stable }) = SegmentHead::decode(&head_bytes) {
                if position / size < first {
                    continue;
                }
                self.stable = self.stable.max(stable);
                if position % size != 0 || segments.insert(position, offset).is_some() {
                    return Err(damaged("a segment of sled's log is out of place"));
                }
                continue;
            }
            let bytes = files.read_log(offset, size as usize)?;
            if !tear::is_zero(&bytes) && tear::find_record(&bytes, first).is_some() {
                if !tear::is_zero(&head_bytes) {
                    return Err(damaged("the head of a segment does not match its CRC"));
                }
                self.warn(&format!("the segment at byte {offset} of db has records but no head"));
            }
        }
        Ok(segments)
    }

    /// Returns whether the records go on to the segment's end.
    fn replay_segment(&mut self, position: u64, offset: u64) -> Result<bool> {
        let size = self.files.segment_size as usize;
        let (bytes, number) = (self.files.read_log(offset, size)?, position / size as u64);
        let mut at = SEGMENT_HEAD;
        loop {
            self.end = position + at as u64;
            if at + MAX_HEAD > size {
                return Ok(true);
            }
            let here = offset + at as u64;
            let Some((head, body)) = bytes.get(at..).and_then(|rest| record::decode(rest, number))
            else {
                match tear::judge(&bytes, at, number, position != offset) {
                    Verdict::End => {}
                    Verdict::Torn => self.warn(&format!("sled's log is torn at byte {here} of db")),
                    Verdict::Damaged => {
                        return Err(self.files.bad_record(here..offset + bytes.len() as u64));
                    }
                }
                return Ok(false);
            };
            if head.kind == Kind::Padding {
                return Ok(true);
            }
            if !self.take(&head, body, here)? {
                return Ok(false);
            }
            at += head.len;
        }
    }

    /// Takes in the sound record at `offset`. Returns false if the log ends there.
    fn take(&mut self, head: &Head, body: &[u8], offset: u64) -> Result<bool> {
        let files = self.files;
        let position = || Fields(body).position().ok_or_else(|| files.bad_record(offset..offset));
        let mut place = Place::Log { offset, segment: head.segment };
        if head.is_in_blob {
            let number = position()?;
            place = Place::Blob(number);
            match files.read_blob(number)? {
                // sled removes a blob that a later record replaces. If none does, a read fails.
                Blob::Sound(_) | Blob::Missing => {}
                Blob::Unsound(Verdict::Torn) if self.end >= self.stable => {
                    self.warn(&format!("{} is torn", blob_name(number)));
                    return Ok(false);
                }
                Blob::Unsound(_) => return Err(files.bad_blob(number)),
            }
        }
        self.release();
        match head.kind {
            _ if self.end < self.start => {}
            Kind::Batch => self.held.push(Held::Batch { last: position()? }),
            kind => self.held.push(Held::Record(kind, head.page, place)),
        }
        Ok(true)
    }

    /// Applies the held records, up to a batch that goes on past what has been read.
    fn release(&mut self) {
        let is_open = |held: &Held| matches!(held, Held::Batch { last } if *last >= self.end);
        let ready = self.held.iter().position(is_open).unwrap_or(self.held.len());
        for held in self.held.drain(..ready) {
            if let Held::Record(kind, page, place) = held {
                self.pages.apply(kind, page, place);
            }
        }
    }

    fn warn(&mut self, sign: &str) {
        /// The first few say all that there is to do about it.
        const MOST: usize = 5;
        if self.pages.warnings.len() < MOST {
            let cause = "a crash or damage may have lost some writes";
            self.pages.warnings.push(format!("{sign}; {cause}"));
        }
    }
}
