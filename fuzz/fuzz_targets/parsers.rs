//! Arbitrary bytes into the command's parsers.
//!
//! The first four bytes choose the format and the settings. No entry may pass the limits, and input
//! that is accepted must give the same entries however the stream is cut into reads.
#![no_main]

#[allow(dead_code, unused_imports, reason = "the command uses more of it")]
#[path = "../../src/bin/stillmap/input/mod.rs"]
mod input;

use std::io::{self, Read, Write};

use input::{Encoding, Format, KeyBatches, LineEnd, Settings, ValueSource};
use stillmap_fuzz::seeds;

const FORMATS: [Format; 5] = [Format::Tsv, Format::Lines, Format::Csv, Format::Jsonl, Format::Cdb];

/// Small enough for the fuzzer to pass.
const MAX_KEY_LEN: usize = 40;
const MAX_VALUE_LEN: usize = 200;

/// Bounds the time that a small compressed input can ask for.
const MAX_ENTRIES: usize = 500;

/// Gives at most `.1` bytes to a read, as a pipe may.
struct Trickle<'a>(&'a [u8], usize);

impl Read for Trickle<'_> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        let len = out.len().min(self.1);
        self.0.read(&mut out[..len])
    }
}

fn settings(choices: u16) -> Settings {
    let mut choices = usize::from(choices);
    let mut pick = |count: usize| {
        let choice = choices % count;
        choices /= count;
        choice
    };
    let named = [encoding_rs::UTF_16LE, encoding_rs::SHIFT_JIS].map(Encoding::Named);
    let mut settings = Settings::new(MAX_KEY_LEN, MAX_VALUE_LEN);
    settings.encoding = [Encoding::Detect, Encoding::Bytes, named[0], named[1]][pick(4)];
    settings.line_end = [LineEnd::Detect, LineEnd::Lf, LineEnd::Any][pick(3)];
    settings.skip_lines = pick(3) as u64;
    settings.header = [None, Some(true), Some(false)][pick(3)];
    settings.delimiter = [None, Some(b';'), Some(b'\t')][pick(3)];
    settings.key = [None, Some("key"), Some("2")][pick(3)].map(String::from);
    settings.value = match pick(4) {
        0 => ValueSource::Default,
        1 => ValueSource::Named("value".into()),
        2 => ValueSource::WholeLine,
        _ => ValueSource::Nothing,
    };
    settings.ragged = pick(2) == 1;
    settings
}

type Entries = Vec<(Vec<u8>, Vec<u8>)>;

fn parse(source: impl Read, format: Format, settings: &Settings) -> Option<Entries> {
    let mut entries = Vec::new();
    let read = input::read(source, format, settings, |entry| {
        assert!(entry.key.len() <= MAX_KEY_LEN && entry.value.len() <= MAX_VALUE_LEN);
        entries.push((entry.key.to_vec(), entry.value.to_vec()));
        if entries.len() < MAX_ENTRIES { Ok(()) } else { Err("enough".into()) }
    });
    read.ok().map(|_| entries)
}

fn keys(source: impl Read, end: LineEnd) -> Option<Entries> {
    let (mut batches, mut keys) = (KeyBatches::new(source, end, MAX_KEY_LEN).ok()?, Vec::new());
    while let Some((_, batch)) = batches.next_batch().ok()? {
        keys.extend(batch.iter().map(|key| (key.to_vec(), Vec::new())));
    }
    Some(keys)
}

/// A binary cdb file of one record, whose hash table has two slots.
fn binary_cdb(key: &[u8], value: &[u8]) -> Vec<u8> {
    const DIRECTORY_LEN: u32 = 2048;
    let pair = |a: u32, b: u32| [a.to_le_bytes(), b.to_le_bytes()].concat();
    let hash = key.iter().fold(5381u32, |hash, &byte| hash.wrapping_mul(33) ^ u32::from(byte));
    let record = [&pair(key.len() as u32, value.len() as u32), key, value].concat();
    let table_at = DIRECTORY_LEN + record.len() as u32;
    let directory = (0..256).flat_map(|table| pair(table_at, 2 * u32::from(table == hash % 256)));
    let slots = (0..2).flat_map(|slot| match slot == hash / 256 % 2 {
        true => pair(hash, DIRECTORY_LEN),
        false => pair(0, 0),
    });
    directory.chain(record).chain(slots).collect()
}

fn seeds() -> Vec<Vec<u8>> {
    let texts = [
        "apple\tred\npear\tgreen\tor yellow\r\n\nplum\t\n",
        "apple\npear\r\n\nplum",
        "key,value\r\napple,red\n\"pe,\"\"ar\",\"two\nlines\"\n",
        "{\"key\":\"apple\",\"value\":\"r\\u00e9d\"}\n{\"key\":7,\"value\":{\"a\":[1,null]}}\n",
        "+5,3:apple->red\n+4,0:pear->\n\n",
        "apple\npear\r\nplum\r",
    ];
    let mut seeds = vec![[&[4, 0, 0, 99], &binary_cdb(b"apple", b"red")[..]].concat()];
    for (format, text) in (0..).zip(texts) {
        let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
        gzip.write_all(text.as_bytes()).unwrap();
        let marked = format!("\u{feff}{text}");
        let forms = [
            text.into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.into_bytes(),
            gzip.finish().unwrap(),
            zstd::bulk::compress(text.as_bytes(), 1).unwrap(),
        ];
        seeds.extend(forms.map(|form| [&[format, 0, 0, 2], &form[..]].concat()));
    }
    seeds
}

libfuzzer_sys::fuzz_target!(init: seeds::write(seeds), |input: &[u8]| {
    let Some((&[format, low, high, step], bytes)) = input.split_first_chunk() else { return };
    let trickle = Trickle(bytes, usize::from(step) + 1);
    let settings = settings(u16::from_le_bytes([low, high]));
    let (whole, cut) = match FORMATS.get(usize::from(format) % (FORMATS.len() + 1)) {
        Some(&format) => (parse(bytes, format, &settings), parse(trickle, format, &settings)),
        None => (keys(bytes, settings.line_end), keys(trickle, settings.line_end)),
    };
    if let (Some(whole), Some(cut)) = (whole, cut) {
        assert_eq!(whole, cut);
    }
});
