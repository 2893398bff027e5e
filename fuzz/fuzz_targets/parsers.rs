//! Arbitrary bytes into the parsers of `stillmap::input`.
//!
//! The first four bytes choose the format and the settings. No entry may pass the limits, and input
//! that is accepted must give the same entries however the stream is cut into reads. Rows must be
//! read back from their printed text, and a join must write each match.
#![no_main]

use std::io::{self, Read, Write};

use stillmap::input::{KeyBatches, LineEnd, Loader, Settings};
use stillmap::output::{Format, Join, Keep, Printer};
use stillmap::rows::Schema;
use stillmap::{Builder, Opened, Options, Types};
use stillmap_fuzz::seeds;

/// The limits that the library has when it is built for fuzzing.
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

fn settings(format: &str, choices: [u8; 3]) -> Settings {
    let mut choices = choices.iter().rfold(0, |high, &byte| high << 8 | usize::from(byte));
    let mut settings = Settings::new();
    let options: [&[_]; _] = [
        &[("encoding", "bytes"), ("encoding", "utf-16le"), ("encoding", "shift_jis")],
        &[("line-end", "lf"), ("line-end", "any")],
        &[("skip-lines", "1"), ("skip-lines", "2")],
        &[("header", "true"), ("header", "false")],
        &[("delimiter", ";"), ("delimiter", "tab")],
        &[("key", "key"), ("key", "2"), ("key", "value.a.0"), ("key", "/value/a/1")],
        &[("value", "value"), ("whole-line", "true"), ("no-value", "true")],
        &[("ragged", "true")],
        &[("members", "true")],
        &[("escape", "\\")],
        &[("nulls", "skip"), ("nulls", "empty")],
    ];
    for options in options {
        if let Some(at) = (choices % (options.len() + 1)).checked_sub(1) {
            settings.set(options[at].0, options[at].1).unwrap();
        }
        choices /= options.len() + 1;
    }
    settings.set("format", format).unwrap();
    settings
}

type Entries = Vec<(Vec<u8>, Vec<u8>)>;

fn parse(source: impl Read, settings: &Settings) -> Option<Entries> {
    load(&mut Loader::new(&Options::new()), source, settings)
}

fn load(loader: &mut Loader, source: impl Read, settings: &Settings) -> Option<Entries> {
    let mut entries = Vec::new();
    let read = loader.load_stream(source, "", settings, &mut |key, value| {
        assert!(key.len() <= MAX_KEY_LEN && value.len() <= MAX_VALUE_LEN);
        entries.push((key.to_vec(), value.to_vec()));
        if entries.len() < MAX_ENTRIES { Ok(()) } else { Err("enough".into()) }
    });
    read.ok().map(|()| entries)
}

/// Each column type, with a field of it.
const COLUMNS: [(&str, &str); 16] = [
    ("text", "=a \"b\""),
    ("bool", "T"),
    ("i8", "-7.0"),
    ("u64", "18446744073709551615"),
    ("f16", "0.1"),
    ("f32", "-1e-9"),
    ("decimal256(76,2)", "-1.5e60"),
    ("date", "2020-02-29"),
    ("time(ms)", "13:04:05.25"),
    ("timestamp(us,UTC)", "2020-01-02 03:04:05+01:00"),
    ("duration(ns)", "-P1DT2M0.5S"),
    ("ip", "::1"),
    ("uuid", "00000000-0000-0000-0000-000000000007"),
    ("bytes", "0xcafe"),
    ("vector(f64,2)", "[1, null]"),
    ("list(list(text))", "[[\"\\u00e9\", null], []]"),
];

/// For a key of the columns `a` and `b`.
fn row_settings(format: u8, options: &[(&str, &str)]) -> Settings {
    let mut settings = Settings::new();
    let format = ["csv", "tsv", "jsonl"][usize::from(format) % 3];
    let always = [("format", format), ("key", "a"), ("next-key", "b")];
    always.iter().chain(options).for_each(|(name, text)| settings.set(name, text).unwrap());
    settings
}

fn rows(source: impl Read, format: u8, column: u8) -> Option<Entries> {
    let kind = format!("c={}", COLUMNS[usize::from(column) % COLUMNS.len()].0);
    let settings = row_settings(format, &[("columns", "all"), ("type", &kind)]);
    let mut loader = Loader::new(&Options::new());
    let entries = load(&mut loader, source, &settings)?;
    let Some(schema) = loader.schema() else { return Some(entries) };
    let mut printer =
        Printer::new(Format::JsonLines, Some(schema.clone()), Types::default()).unwrap();
    for (key, row) in &entries {
        let line = printer.entry(key, row).unwrap().to_vec();
        let mut loader = Loader::new(&Options::new().schema(schema.clone()));
        // The line may be past the limits, and a NaN may lose its sign.
        if let Some(again) = load(&mut loader, &line[..], &row_settings(2, &[])) {
            assert_eq!(printer.entry(&again[0].0, &again[0].1).unwrap(), line);
        }
    }
    Some(entries)
}

/// The output, as one entry.
fn join(source: impl Read, format: u8, keep: u8) -> Option<Entries> {
    let column = |name, kind: &str| stillmap::rows::Column::new(name, kind.parse().unwrap());
    let schema =
        Schema::new([column("a", "u8"), column("b", "text")], [column("v", "text")]).unwrap();
    let mut builder = Builder::with_options(Options::new().threads(1).schema(schema.clone()));
    builder.insert(schema.key((1, "x")).unwrap(), schema.row(("=found",)).unwrap()).unwrap();
    let table = Opened::Table(builder.into_table().unwrap().into());
    let keep = [Keep::All, Keep::Matches][usize::from(keep) % 2];
    let (join, mut output) =
        (Join::new(row_settings(format, &[])).keep(keep).threads(1), Vec::new());
    let joined = join.run(&table, source, "", &mut output).ok()?;
    assert!(output.windows(6).filter(|it| it == b"=found").count() as u64 >= joined.matches);
    assert!(joined.matches <= joined.rows);
    Some(vec![(output, Vec::new())])
}

fn keys(source: impl Read, end: LineEnd) -> Option<Entries> {
    let (mut batches, mut keys) = (KeyBatches::new(source, "", end, MAX_KEY_LEN).ok()?, Vec::new());
    while let Some((_, batch)) = batches.next_batch().ok()? {
        keys.extend(batch.iter().map(|key| (key.to_vec(), Vec::new())));
    }
    Some(keys)
}

/// A binary cdb file of one record, whose hash table has two slots. Its numbers have `width` bytes.
fn binary_cdb(key: &[u8], value: &[u8], width: usize) -> Vec<u8> {
    let directory_len = 512 * width as u32;
    let pair =
        |a: u32, b: u32| [a, b].map(|n| u64::from(n).to_le_bytes()[..width].to_vec()).concat();
    let hash = key.iter().fold(5381u32, |hash, &byte| hash.wrapping_mul(33) ^ u32::from(byte));
    let record = [&pair(key.len() as u32, value.len() as u32), key, value].concat();
    let table_at = directory_len + record.len() as u32;
    let directory = (0..256).flat_map(|table| pair(table_at, 2 * u32::from(table == hash % 256)));
    let slots = (0..2).flat_map(|slot| match slot == hash / 256 % 2 {
        true => pair(hash, directory_len),
        false => pair(0, 0),
    });
    directory.chain(record).chain(slots).collect()
}

/// The formats whose parsers are ours.
const FORMATS: [&str; 8] = ["tsv", "lines", "csv", "jsonl", "json", "map", "hex", "cdb"];

/// What the first byte chooses besides the formats.
const KEYS: usize = FORMATS.len();
const PARQUET_COUNTS: usize = KEYS + 1;
const ROWS: usize = PARQUET_COUNTS + 1;
const JOIN: usize = ROWS + 1;
const CHOICES: usize = JOIN + 1;

fn seeds() -> Vec<Vec<u8>> {
    let number = |name| FORMATS.iter().position(|format| *format == name).unwrap() as u8;
    let objects =
        "{\"key\":\"apple\",\"value\":\"r\\u00e9d\"}\n{\"key\":7,\"value\":{\"a\":[1,null]}}\n";
    let texts = [
        (number("tsv"), "apple\tred\npear\tgreen\tor yellow\r\n\nplum\t\n"),
        (number("lines"), "apple\npear\r\n\nplum"),
        (number("csv"), "key,value\r\napple,red\n\"pe,\"\"ar\",\"two\nlines\"\n"),
        (number("jsonl"), objects),
        (number("json"), "{\n \"apple\": {\"key\": -1.5e3,\n\"value\": NaN},\n \"pear\": true\n}"),
        (
            number("json"),
            "[{\"key\": 1, \"value\": {\"a\": [2, 3]}},\r\n{\"key\": 2, \"value\": 0}]",
        ),
        (number("map"), "# fruit\napple red\n or green\n\"a b\"@c\td\n"),
        (number("hex"), "00ff\t0x7A\n\t\n"),
        (number("cdb"), "+5,3:apple->red\n+4,0:pear->\n\n"),
        (KEYS as u8, "apple\npear\r\nplum\r"),
    ];
    let cdb =
        |width| [&[number("cdb"), 0, 0, 99], &binary_cdb(b"apple", b"red", width)[..]].concat();
    // A footer whose schema is a root and one child, and two lists of deltas.
    let parquet = [
        &b"\x15\x02\x19\x2c\x48\x01r\x15\x02\0\x48\x01a\0\0"[..],
        b"\x08\x01\x02\0\0\x01\0\x08\x01\x01\0",
    ];
    let mut seeds = vec![cdb(4), cdb(8)];
    seeds.extend(parquet.map(|bytes| [&[PARQUET_COUNTS as u8, 9, 0, 0], bytes].concat()));
    for (number, (_, field)) in (0..).zip(COLUMNS) {
        let texts = [
            format!("a,b,c\n1,x,\"{}\"\n2,\"\",\n", field.replace('"', "\"\"")),
            format!("b\tc\ta\nx\t{field}\t1\r\ny\t\t2\n"),
            format!("{{\"a\":1,\"b\":\"x\",\"c\":{field:?}}}\n[{{\"b\":2,\"a\":3}}]"),
        ];
        for (format, text) in (0..).zip(texts) {
            let seed = |choice| [&[choice as u8, format, number, 2], text.as_bytes()].concat();
            seeds.extend([ROWS, JOIN].map(seed));
        }
    }
    for (format, text) in texts {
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
    let (whole, cut) = match usize::from(format) % CHOICES {
        PARQUET_COUNTS => {
            #[cfg(fuzzing)]
            std::hint::black_box((
                stillmap::input::counts::essentials(bytes),
                stillmap::input::counts::deltas_are_within(bytes, 2, low.into()),
            ));
            return;
        }
        ROWS => (rows(bytes, low, high), rows(trickle, low, high)),
        JOIN => (join(bytes, low, high), join(trickle, low, high)),
        KEYS => {
            let end = [LineEnd::Detect, LineEnd::Lf, LineEnd::Any][usize::from(low) % 3];
            (keys(bytes, end), keys(trickle, end))
        }
        at => {
            let settings = settings(FORMATS[at], [low, high, format / CHOICES as u8]);
            (parse(bytes, &settings), parse(trickle, &settings))
        }
    };
    if let (Some(whole), Some(cut)) = (whole, cut) {
        assert_eq!(whole, cut);
    }
});
