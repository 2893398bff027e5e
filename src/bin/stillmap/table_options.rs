//! The options that the commands which write tables share.

use std::path::PathBuf;
use std::str::FromStr;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use stillmap::phf::Scheme;
use stillmap::{
    Duplicates, Encoding, ErrorKind, Info, KeyEncoding, Layout, Optimize, Options, Type, Types,
};

use crate::destination::{output_name, spilling_beside};
use crate::failure::{Failure, Result};
use crate::notation::{is_in_digits, named};
use crate::text::{counted, entries, say};

#[derive(Args)]
#[command(next_help_heading = "Table options")]
pub struct TableOptions {
    /// The table to write, which appears only when it is complete; `-` is standard output
    #[arg(short, long, value_name = "TABLE")]
    pub output: PathBuf,
    /// Look at the entries, and choose the layout, the encodings and the fingerprints that no other
    /// option names: for the fastest lookups, the smallest file, or one read from disk for a lookup
    #[arg(long, value_name = "GOAL")]
    #[arg(value_parser = one_of::<Optimize>(Optimize::all().map(Optimize::name)))]
    optimize: Option<Optimize>,
    /// Keep the keys in order, for ranges and prefixes, whatever --optimize would choose
    #[arg(long)]
    ordered: bool,
    /// How the file is arranged: sorted and compact (smaller) keep key order, hashed is fastest,
    /// binned is for integers, fixed for other entries of one size, and paged for tables larger than
    /// memory [default: sorted]
    #[arg(long, value_parser = one_of::<Layout>(Layout::all().map(Layout::name)))]
    pub layout: Option<Layout>,
    /// The algorithm of the index, a perfect hash function; the default suits nearly every table
    /// [default: pilot; chd for the paged layout; binned has its own]
    #[arg(long, value_parser = PossibleValuesParser::new(scheme_names()))]
    scheme: Option<String>,
    /// Store each key as it is, or as tokens of a trained dictionary, which is far smaller for text;
    /// tokens need the layout hashed or compact [default: plain]
    #[arg(long, value_name = "ENCODING")]
    #[arg(value_parser = one_of::<KeyEncoding>(KeyEncoding::all().map(KeyEncoding::name)))]
    keys: Option<KeyEncoding>,
    /// Store each value as it is, each distinct value once, or each compressed with zstd or as
    /// tokens, which are faster to read [default: plain]
    #[arg(long, value_name = "ENCODING")]
    #[arg(value_parser = one_of::<Encoding>(Encoding::all().map(Encoding::name)))]
    values: Option<Encoding>,
    /// How hard zstd tries, from 1 to 22 [default: 6]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    zstd_level: Option<String>,
    /// What the keys are, and so how they are read, ordered and shown [default: any bytes]
    #[arg(long, value_name = "TYPE", value_parser = one_of::<Type>(Type::all().map(Type::name)))]
    key_type: Option<Type>,
    /// What the values are, and so how they are read and shown [default: any bytes]
    #[arg(long, value_name = "TYPE", value_parser = one_of::<Type>(Type::all().map(Type::name)))]
    value_type: Option<Type>,
    /// Which entries of a repeated key to keep [default: error; first for merge]
    #[arg(long, value_name = "WHICH")]
    #[arg(value_parser = one_of::<Duplicates>(Duplicates::all().map(Duplicates::name)))]
    pub duplicates: Option<Duplicates>,
    /// Bits of each key's hash to store, which speed up lookups of absent keys: 0, 8 or 16
    /// [default: 8; paged and binned have none]
    #[arg(long, value_name = "BITS")]
    fingerprint_bits: Option<String>,
    /// Store a named note in the table; may be repeated
    #[arg(long, value_name = "NAME=TEXT", value_parser = parse_metadata)]
    metadata: Vec<(String, String)>,
    #[command(flatten)]
    resources: Resources,
    /// Show no progress and no summary
    #[arg(short, long)]
    pub quiet: bool,
}

#[derive(Args)]
pub struct Resources {
    /// The memory limit, beyond which entries go to temporary files; at least 16M [default: 1G]
    #[arg(long, value_name = "SIZE")]
    memory: Option<String>,
    /// Where to put those temporary files [default: the output's folder]
    #[arg(long, value_name = "FOLDER")]
    spill_dir: Option<PathBuf>,
    /// How many threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<String>,
}

impl Resources {
    pub fn set(&self, options: &mut Options) -> stillmap::Result<()> {
        self.memory.iter().try_for_each(|size| options.set("memory", size))?;
        self.threads.iter().try_for_each(|count| options.set("threads", count))?;
        self.spill_dir.iter().try_for_each(|dir| options.set("spill-dir", dir))
    }
}

impl TableOptions {
    pub fn types(&self) -> Types {
        Types { key: self.key_type, value: self.value_type }
    }

    /// What the user has given, not yet checked. The values have `encoding` unless a flag names one.
    pub fn options(&self, encoding: Encoding) -> Result<Options> {
        let mut options = spilling_beside(&self.output).types(self.types()).ordered(self.ordered);
        let encoding = if self.optimize.is_some() { Encoding::Zstd } else { encoding };
        let encoding = self.zstd_level.as_ref().map(|_| self.values.unwrap_or(encoding));
        if let Some(encoding) = encoding.filter(|&it| it != Encoding::Zstd) {
            return Err(Failure::refused(format!(
                "--zstd-level applies to --values zstd, but the values would be {encoding}"
            )));
        }
        for (name, text) in [
            ("optimize", self.optimize.map(Optimize::name)),
            ("layout", self.layout.map(Layout::name)),
            ("scheme", self.scheme.as_deref()),
            ("keys", self.keys.map(KeyEncoding::name)),
            ("values", self.values.or(encoding).map(Encoding::name)),
            ("zstd-level", self.zstd_level.as_deref()),
            ("duplicates", self.duplicates.map(Duplicates::name)),
            ("fingerprint-bits", self.fingerprint_bits.as_deref()),
        ] {
            text.map_or(Ok(()), |text| options.set(name, text))?;
        }
        self.resources.set(&mut options)?;
        Ok(self
            .metadata
            .iter()
            .fold(options, |it, (name, text)| it.metadata(name, text.as_bytes())))
    }

    /// Closes with a line on the table that was written. `values` is their number, if known.
    pub fn summarise(&self, info: &Info, values: Option<u64>) {
        if self.quiet {
            return;
        }
        let deleted = match info.deleted() {
            0 => String::new(),
            count => format!(" and {count} deleted"),
        };
        let values = match values {
            Some(count) if info.has_lists() => {
                format!(" with {}", counted(count, "value", "values"))
            }
            _ => String::new(),
        };
        let keys = match info.keys() {
            KeyEncoding::Plain => String::new(),
            encoding => format!(", keys {encoding}"),
        };
        let encoding = match info.values() {
            Encoding::Plain => String::new(),
            encoding => format!(", values {encoding}"),
        };
        let is_chosen = self.optimize.is_some() && info.fingerprint_bits() == 0;
        let fingerprints = if is_chosen { ", no fingerprints" } else { "" };
        say(format_args!(
            "wrote {}: {}{values}{deleted}, {} bytes, layout {}, scheme {}{keys}{encoding}{fingerprints}",
            output_name(&self.output),
            entries(info.entries()),
            info.bytes(),
            info.layout(),
            info.scheme_name()
        ));
    }
}

/// An error from writing a table whose keys are of type `kind`, which the library shows as bytes.
pub fn writing_failure(error: stillmap::Error, kind: Option<Type>) -> Failure {
    match error.kind() {
        ErrorKind::UnevenWidth { layout, what, key, expected, found, .. } if is_in_digits(kind) => {
            Failure::refused(format!(
                "the {layout} layout needs {what}s of one width, but entry {} has a {what} of {found} \
                 bytes after {what}s of {expected}",
                named(kind, key)
            ))
        }
        _ => error.into(),
    }
}

pub fn one_of<T: FromStr<Err = stillmap::Error> + Clone + Send + Sync + 'static>(
    names: impl Iterator<Item = &'static str>,
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(names).try_map(|name| name.parse())
}

fn parse_metadata(text: &str) -> Result<(String, String), &'static str> {
    let (name, text) = text.split_once('=').ok_or("expected NAME=TEXT")?;
    Ok((name.into(), text.into()))
}

fn scheme_names() -> impl Iterator<Item = &'static str> {
    Scheme::all().map(|scheme| scheme.name()).chain(["small-pilot", "small-phast"])
}
