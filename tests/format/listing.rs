//! The listings in `format-spec/golden/`, and the rule that gives each file's contents.

use std::collections::BTreeMap;
use std::fmt::Debug;
use std::fs;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use stillmap::phf::{self, Chd, ChdCoding, Function, HagerupTholey, Pagh, PaghGroup, Scheme};
use stillmap::{Builder, Options};

pub const VALUE_TYPE: &str = "example/bytes";

pub fn metadata() -> Vec<(String, Vec<u8>)> {
    vec![("empty".into(), vec![]), ("größe".into(), (0..200).collect())]
}

pub fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub fn golden(path: &str) -> PathBuf {
    in_repository("format-spec/golden").join(path)
}

pub fn read(path: &Path) -> Vec<u8> {
    fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

/// With the line ends that the repository has, whatever the checkout made of them.
pub fn read_text(path: &Path) -> String {
    String::from_utf8(read(path)).unwrap().replace("\r\n", "\n")
}

pub fn rows(listing: &str) -> Vec<Row> {
    let text = read_text(&golden(listing));
    let mut lines = text.lines().map(|line| line.split_whitespace().map(String::from));
    let columns = lines.next().unwrap();
    let rows: Vec<_> = lines.map(|cells| Row(columns.clone().zip(cells).collect())).collect();
    assert!(!rows.is_empty(), "{listing} is empty");
    rows
}

/// A line of a listing, by column.
#[derive(Clone, Debug)]
pub struct Row(BTreeMap<String, String>);

impl Row {
    pub fn text(&self, column: &str) -> &str {
        &self.0[column]
    }

    pub fn get<T: FromStr<Err: Debug>>(&self, column: &str) -> T {
        self.text(column).parse().unwrap()
    }

    pub fn with(mut self, column: &str, cell: impl ToString) -> Self {
        self.0.insert(column.into(), cell.to_string());
        self
    }

    pub fn table_file(&self) -> String {
        format!("tables/{}.smap", self.text("name"))
    }

    pub fn function_file(&self) -> String {
        format!("functions/{}.smf", self.text("name"))
    }

    pub fn scheme(&self) -> Scheme {
        let pagh = |group, one| Scheme::Pagh(Pagh::new().group(group).one_multiplication(one));
        let chd = |coding| Scheme::Chd(Chd::new().coding(coding));
        match self.text("scheme") {
            "chd/elias-fano" => chd(ChdCoding::EliasFano),
            "chd/fredriksson-nikitin" => chd(ChdCoding::FredrikssonNikitin),
            "chd/sparse" => Scheme::Chd(Chd::new().minimal(false).alpha(0.81)),
            "chd/k4" => Scheme::Chd(Chd::new().k(4)),
            "pagh/integers" => pagh(PaghGroup::Integers, false),
            "pagh/xor" => pagh(PaghGroup::Xor, false),
            "pagh/modulo-one-product" => Scheme::Pagh(Pagh::new().one_multiplication(true)),
            "pagh/integers-one-product" => pagh(PaghGroup::Integers, true),
            "pagh/xor-one-product" => pagh(PaghGroup::Xor, true),
            "hagerup-tholey/flat" => Scheme::HagerupTholey(HagerupTholey::flat()),
            "hagerup-tholey/small" => Scheme::HagerupTholey(HagerupTholey::new().leaf_size(3)),
            "phast/small" => Scheme::SmallPhast,
            name => name.parse().unwrap(),
        }
    }

    pub fn integers(&self) -> Vec<u64> {
        (0..self.get::<u64>("count")).map(|i| 100 * i).collect()
    }

    pub fn strings(&self, width: usize) -> Vec<Vec<u8>> {
        let key = |i: usize| match (width, i) {
            (0, 0) => String::new(),
            (0, _) => format!("{}{i}", "key/".repeat(i % 7)),
            _ => format!("{i:0width$}"),
        };
        let keys = (0..self.get("count")).map(|i| key(i).into_bytes());
        keys.chain((0..self.get("twins")).map(twin)).collect()
    }

    /// In the rule's order. `None` is a tombstone.
    pub fn entries(&self) -> Vec<(Vec<u8>, Option<Vec<u8>>)> {
        let [width, long, deleted] = ["width", "long", "deleted"].map(|it| self.get::<usize>(it));
        let value = |i: usize| {
            let len = if width != 0 || i % 50 == 49 { long } else { i % 13 };
            let is_deleted = deleted != 0 && (i + 1).is_multiple_of(deleted);
            (!is_deleted).then(|| (i..i + len).map(|byte| byte as u8).collect())
        };
        self.strings(width).into_iter().zip((0..).map(value)).collect()
    }

    pub fn build_table(&self) -> Vec<u8> {
        let mut options = Options::new()
            .layout(self.get("layout"))
            .fingerprint_bits(self.get("fingerprint"))
            .value_alignment(self.get("alignment"));
        if self.text("layout") != "binned" {
            options = options.scheme(self.scheme());
        }
        if self.text("extras") == "1" {
            options = options.value_type(VALUE_TYPE);
            options = metadata().into_iter().fold(options, |it, item| it.metadata(item.0, item.1));
        }
        let mut builder = Builder::with_options(options);
        for (key, value) in self.entries() {
            match value {
                Some(value) => builder.insert(key, value).unwrap(),
                None => builder.delete(key).unwrap(),
            }
        }
        let mut bytes = Vec::new();
        builder.write_to(&mut bytes).unwrap_or_else(|error| panic!("{self:?}: {error}"));
        bytes
    }

    pub fn build_function(&self) -> Vec<u8> {
        let minimal = self.text("minimal") == "1";
        let builder = phf::Builder::new().scheme(self.scheme()).force_minimal(minimal);
        let built = match self.text("keys") {
            "integers" => builder.build(&self.integers()),
            _ => builder.build_slices(&self.strings(0)),
        };
        built.unwrap_or_else(|error| panic!("{self:?}: {error}")).as_bytes().to_vec()
    }

    pub fn indices(&self, function: &Function<'_>) -> Vec<u64> {
        match self.text("keys") {
            "integers" => function.index_batch(&self.integers()).collect(),
            _ => function.index_slice_batch(&self.strings(0)).collect(),
        }
    }
}

/// Twins have one of three hashes.
pub fn twin(j: u64) -> Vec<u8> {
    crate::spec::twin(j, j % 3)
}
