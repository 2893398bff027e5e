//! The example table, and its bytes with an explanation of each.

use stillmap::{Builder, Table};

use crate::spec::{GOLDEN, LISTING_LEN, ROOT_5, footer, hex, high, integer};
use crate::spec::{key_hash, remix, section_name};

const ENTRIES: [(&str, Option<&str>); 3] =
    [("apple", Some("red")), ("cherry", None), ("lime", Some("green"))];

const FOOTER_FIELDS: [(usize, &str); 14] = [
    (1, "layout"),
    (1, "fingerprint_bits"),
    (1, "locator_bits"),
    (1, "alignment"),
    (4, "key_width"),
    (4, "value_width"),
    (4, "reserved"),
    (8, "keys"),
    (8, "deleted"),
    (8, "overflow"),
    (1, "scheme"),
    (1, "ranked"),
    (6, "reserved"),
    (8, "salt"),
];

fn table() -> Vec<u8> {
    let mut builder = Builder::new();
    for (key, value) in ENTRIES {
        match value {
            Some(value) => builder.insert(key, value).unwrap(),
            None => builder.delete(key).unwrap(),
        }
    }
    let mut bytes = Vec::new();
    builder.write_to(&mut bytes).unwrap();
    bytes
}

/// Passes over a table once, so that every byte is shown and none twice.
struct Dump<'a> {
    table: &'a [u8],
    at: usize,
    text: String,
}

impl Dump<'_> {
    fn bytes(&mut self, len: usize, note: &str) {
        for (i, line) in self.table[self.at..self.at + len].chunks(12).enumerate() {
            let note = if i == 0 { note } else { "" };
            self.text += format!("{:4}  {:35}  {note}", self.at, hex(line, " ")).trim_end();
            self.text += "\n";
            self.at += line.len();
        }
    }

    fn number(&mut self, len: usize, name: &str) -> usize {
        let value = integer(self.table, self.at, len);
        self.bytes(len, &format!("{name}: {value}"));
        value as usize
    }

    fn numbers(&mut self, fields: &[(usize, &str)]) {
        for &(len, name) in fields {
            self.number(len, name);
        }
    }

    fn zeros_to(&mut self, end: usize) {
        assert!(self.table[self.at..end].iter().all(|&byte| byte == 0), "at {}", self.at);
        if end > self.at {
            self.text += &format!("{:4}  00 * {}\n", self.at, end - self.at);
        }
        self.at = end;
    }

    fn heading(&mut self, name: &str) {
        self.text += &format!("# {name}\n");
    }

    fn section(&mut self, name: &str) {
        self.heading(name);
        match name {
            "records" => {
                for (key, value) in ENTRIES {
                    self.number(1, "length");
                    self.number(1, if value.is_some() { "tag" } else { "tag of a deleted key" });
                    for text in [key].into_iter().chain(value) {
                        self.bytes(text.len(), &format!("{text:?}"));
                    }
                }
            }
            "function" => {
                self.numbers(&[(8, "first"), (8, "offset"), (4, "length")]);
                let [range, buckets, slots] =
                    ["range", "buckets", "slots"].map(|name| self.number(4, name));
                self.bytes(buckets, "pilots");
                self.bytes(2 * (slots - range), "remap");
            }
            "fingerprints" => self.bytes(ENTRIES.len(), "one for each slot"),
            "locators" => {
                let bits = usize::from(self.table[footer(self.table).1 + 2]);
                let all = integer(self.table, self.at, 8);
                let each = [0, 1, 2].map(|slot| (all >> (slot * bits)) % (1 << bits));
                self.bytes((each.len() * bits).div_ceil(8), &format!("{each:?}, {bits} bits each"));
            }
            "blocks" => self.numbers(&[(2, "position of block 0's head")]),
            "key-index" => {
                self.numbers(&[(8, "position of the head"), (8, "end of the separator")])
            }
            _ => {}
        }
    }
}

pub fn explained() -> String {
    let table = table();
    let (listings, fields) = footer(&table);
    let mut dump = Dump { table: &table, at: 0, text: String::new() };
    dump.heading("header");
    dump.bytes(8, "magic number");
    dump.numbers(&[(4, "format version"), (4, "key hash")]);
    for listing in table[listings..fields].chunks(LISTING_LEN) {
        dump.zeros_to(integer(listing, 16, 8) as usize);
        dump.section(section_name(listing));
    }
    dump.zeros_to(listings);
    dump.heading("footer: listings");
    for listing in table[listings..fields].chunks(LISTING_LEN) {
        dump.bytes(12, &format!("{:?}", section_name(listing)));
        dump.numbers(&[(4, "  flags"), (8, "  offset"), (8, "  length")]);
    }
    dump.heading("footer: fields");
    dump.numbers(&FOOTER_FIELDS);
    dump.numbers(&[(8, "parts"), (8, "range"), (8, "length of the file")]);
    dump.numbers(&[(8, "length of the data"), (4, "number of listings")]);
    dump.bytes(4, &format!("root CRC, of the bytes 0..{listings}"));
    dump.bytes(4, &format!("footer CRC, of the bytes {listings}..{}", fields + 96));
    dump.number(4, "format version");
    dump.bytes(8, "\"stillmap\"");
    assert_eq!(dump.at, table.len());
    dump.text
}

/// The steps of each key's lookup, checked against the table's fingerprints and indices.
pub fn lookups() -> String {
    let bytes = table();
    let table = Table::from_bytes(bytes.clone()).unwrap();
    let start = |name| table.info().sections().find(|it| it.0 == name).unwrap().1.start as usize;
    let (entry, fields) = (start("function"), footer(&bytes).1);
    let [range, buckets, slots] = [20, 24, 28].map(|at| integer(&bytes, entry + at, 4));
    let (pilots, bits) = (entry + 32, u64::from(bytes[fields + 2]));

    let mut text = String::from(
        "key     hash              mixed             bucket  pilot  raw  slot  fingerprint  position\n",
    );
    for (key, value) in ENTRIES {
        let hash = key_hash(key.as_bytes());
        let mixed = remix(hash, integer(&bytes, fields + 48, 8));
        let bucket = high((mixed >> 32) * (mixed >> 32), buckets);
        let pilot = u64::from(bytes[pilots + bucket as usize]);
        let raw = high((mixed ^ pilot.wrapping_mul(ROOT_5)).wrapping_mul(GOLDEN), slots);
        let remapped = |gap| integer(&bytes, pilots + (buckets + 2 * gap) as usize, 2);
        let slot = raw.checked_sub(range).map_or(raw, remapped);
        let fingerprint = bytes[start("fingerprints") + slot as usize];
        let position = (integer(&bytes, start("locators"), 8) >> (slot * bits)) % (1 << bits);
        assert_eq!(table.index_of(key).unwrap(), value.map(|_| slot));
        assert_eq!(fingerprint, mixed as u8);
        assert!(bytes[start("records") + position as usize + 2..].starts_with(key.as_bytes()));
        text += &format!("{key:6}  {hash:016x}  {mixed:016x}  {bucket:<6}  {pilot:<5}  {raw:<3}  ");
        text += &format!("{slot:<4}  {fingerprint:02x}           {position}\n");
    }
    text
}
