//! Builds a table from `sample.tsv`, maps it, and looks up the keys that are given as arguments.
//!
//! ```sh
//! cargo run --example sample apple kiwano
//! ```

use stillmap::{Builder, Table};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let folder = tempfile::tempdir()?;
    let path = folder.path().join("sample.smap");

    let mut builder = Builder::new();
    for line in include_str!("sample.tsv").lines() {
        let (key, value) = line.split_once('\t').ok_or("a line has no tab")?;
        builder.insert(key, value)?;
    }
    let info = builder.write_to_path(&path)?;
    println!("wrote {} entries in {} bytes", info.entries(), info.bytes());

    // SAFETY: the folder is ours alone, so nothing changes the file.
    let table = unsafe { Table::open(&path)? };
    for key in std::env::args().skip(1) {
        match table.get(&key)? {
            Some(value) => println!("{key}: {}", String::from_utf8_lossy(value)),
            None => println!("{key} is absent"),
        }
    }
    Ok(())
}
