//! Rust's side of the benchmark: `batch TABLE` times `get_batch` on keys from standard input.
//!
//! Each line of input names a file of keys, one a line. The answer is a line with the nanoseconds
//! for a key and the sum of the values' lengths.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;
use std::{env, fs, io};

use stillmap::Table;

fn main() -> Result<(), Box<dyn Error>> {
    let path = env::args_os().nth(1).ok_or("usage: batch TABLE")?;
    // SAFETY: the benchmark never changes a table in place.
    let table = unsafe { Table::open(path) }?;
    table.warm()?;
    for name in io::stdin().lines() {
        let text = fs::read(name?)?;
        let keys: Vec<&[u8]> = text.split(|&byte| byte == b'\n').collect();
        let (start, mut bytes) = (Instant::now(), 0);
        for value in table.get_batch(&keys) {
            let value = value?.unwrap_or_default();
            // As the Rust benchmarks do, it reads the length and both ends.
            black_box((value.first().copied(), value.last().copied()));
            bytes += value.len();
        }
        println!("{} {bytes}", start.elapsed().as_nanos() as f64 / keys.len() as f64);
    }
    Ok(())
}
