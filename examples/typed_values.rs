//! Structs under signed integer keys, borrowed straight from the file.
//!
//! Run with `cargo run --example typed_values`, and add `--features rkyv` for the last part.

use std::error::Error;
use std::path::Path;

use stillmap::typed::{Codec, IntKey, Plain, Typed};
use stillmap::{Builder, Table};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout};

#[derive(FromBytes, Immutable, IntoBytes, KnownLayout)]
#[repr(C)]
struct Air {
    celsius: f32,
    pascals: u32,
}

const AIR: Plain<Air> = Plain::new("Air");

fn main() -> Result<(), Box<dyn Error>> {
    let dir = tempfile::tempdir()?;
    let path = dir.path().join("air.smap");

    let mut builder = Builder::with_options(AIR.options());
    for (metres, celsius, pascals) in
        [(0, 15.0, 101_325), (-400, 17.6, 106_224), (1000, 8.5, 89_875)]
    {
        builder.insert(i32::to_key(metres), AIR.encode(&Air { celsius, pascals }))?;
    }
    builder.write_to_path(&path)?;

    let by_height = Typed::new(open(&path)?, AIR)?;
    for entry in by_height.range(..=0i32.to_key())? {
        let (key, air) = entry?;
        println!("{:>5} m: {} °C, {} Pa", i32::from_key(key)?, air.celsius, air.pascals);
    }

    if let Err(error) = Typed::new(open(&path)?, Plain::<[u16]>::new("samples")) {
        println!("as another type: {error}");
    }

    #[cfg(feature = "rkyv")]
    archived(&dir.path().join("stations.smap"))?;
    Ok(())
}

/// Values that hold strings or vectors need rkyv.
#[cfg(feature = "rkyv")]
fn archived(path: &Path) -> stillmap::Result<()> {
    use stillmap::typed::Rkyv;

    #[derive(rkyv::Archive, rkyv::Serialize)]
    struct Station {
        name: String,
        heights: Vec<i32>,
    }

    const STATION: Rkyv<Station> = Rkyv::new("Station");

    let mut builder = Builder::with_options(STATION.options());
    let station = Station { name: "North ridge".into(), heights: vec![0, 1000] };
    builder.insert("north", STATION.encode(&station)?)?;
    builder.write_to_path(path)?;

    if let Some(station) = Typed::new(open(path)?, STATION)?.get("north")? {
        println!("{} measures at {:?} m", station.name, station.heights);
    }
    Ok(())
}

fn open(path: &Path) -> stillmap::Result<Table> {
    // SAFETY: the file is in this program's own temporary folder, and is never changed in place.
    unsafe { Table::open(path) }
}
