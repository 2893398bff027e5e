//! Moves the old orders of a redb database into a table, and keeps every answer.
//!
//! ```text
//! cargo run --release --features redb --example cold_entries
//! ```
//!
//! No step of the move changes an answer. So after a crash there is nothing to recover: the shop
//! opens as always, and the move can be run again.

use std::error::Error;
use std::fs;
use std::path::{Path, PathBuf};

use redb::{CompactionMode, Database, ReadOnlyTable, ReadableDatabase, TableDefinition};
use stillmap::overlay::{Frozen, Overlay};
use stillmap::{Builder, Options, Table};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// An overlay sees an order's number as 8 big-endian bytes.
const ORDERS: TableDefinition<u64, &[u8]> = TableDefinition::new("orders");

const DATABASE: &str = "shop.redb";
const TABLE: &str = "orders.smap";

struct Shop {
    database: Database,
    frozen: Frozen,
    folder: PathBuf,
}

impl Shop {
    /// The shop has a table from the start, so a missing file is an error and never "no old orders".
    fn create(folder: &Path) -> Result<Self> {
        Builder::new().write_to_path(folder.join(TABLE))?;
        let database = Database::create(folder.join(DATABASE))?;
        let transaction = database.begin_write()?;
        transaction.open_table(ORDERS)?;
        transaction.commit()?;
        drop(database);
        Self::open(folder)
    }

    fn open(folder: &Path) -> Result<Self> {
        let database = Database::open(folder.join(DATABASE))?;
        let frozen = Frozen::with_filter(open_table(folder)?, &orders(&database)?)?;
        Ok(Self { database, frozen, folder: folder.into() })
    }

    fn get(&self, number: u64) -> Result<Option<Vec<u8>>> {
        let orders = Overlay::new(orders(&self.database)?, &self.frozen);
        Ok(orders.get(number.to_be_bytes())?.map(|order| order.to_vec()))
    }

    /// Stores or cancels some orders, old or new, in one transaction.
    fn write(&self, changes: impl IntoIterator<Item = (u64, Option<String>)>) -> Result<()> {
        let transaction = self.database.begin_write()?;
        let mut orders = Overlay::new(transaction.open_table(ORDERS)?, &self.frozen);
        for (number, order) in changes {
            match order {
                Some(order) => orders.insert(number.to_be_bytes(), order)?,
                None => orders.remove(number.to_be_bytes())?,
            }
        }
        drop(orders);
        Ok(transaction.commit()?)
    }

    /// Moves the orders below `first_hot` into the table. It calls `passed` after each step, where
    /// the test stops it.
    ///
    /// Taking `self` keeps readers and writers out. It also forces a reopening after an error, when
    /// the table on disk may be newer than the one in use.
    fn archive(mut self, first_hot: u64, mut passed: impl FnMut() -> Result<()>) -> Result<Self> {
        // The new table replaces the old in one rename. The database still has the old orders, with
        // the same values, so it does not matter which of the two tables lies beneath it.
        let is_cold = |key: &[u8], _: &[u8]| key < &first_hot.to_be_bytes()[..];
        let overlay = Overlay::new(orders(&self.database)?, &self.frozen);
        overlay.freeze(self.folder.join(TABLE), Options::new(), is_cold)?;
        drop(overlay);
        passed()?;

        // From here on every read must have the new table.
        let table = open_table(&self.folder)?;
        self.frozen = Frozen::new(table.clone())?;
        let transaction = self.database.begin_write()?;
        Overlay::new(transaction.open_table(ORDERS)?, &self.frozen).prune()?;
        passed()?;
        transaction.commit()?;
        passed()?;

        // A filter made before the pruning would have sent every old order to the database.
        self.frozen = Frozen::with_filter(table, &orders(&self.database)?)?;
        self.database.compact(CompactionMode::Maximum)?;
        passed().map(|()| self)
    }
}

fn orders(database: &Database) -> Result<ReadOnlyTable<u64, &'static [u8]>> {
    Ok(database.begin_read()?.open_table(ORDERS)?)
}

fn open_table(folder: &Path) -> Result<Table> {
    // SAFETY: the table is only ever replaced by a rename, and never changed in place.
    Ok(unsafe { Table::open(folder.join(TABLE)) }?)
}

fn order(number: u64) -> (u64, Option<String>) {
    (number, Some(format!("{} of article {}", 1 + number % 7, number * 31 % 1000)))
}

fn answers(shop: &Shop, count: u64) -> Result<Vec<Option<Vec<u8>>>> {
    (0..count).map(|number| shop.get(number)).collect()
}

fn main() -> Result<()> {
    const COUNT: u64 = 200_000;
    let folder = tempfile::tempdir()?;
    let print_sizes = |when| -> Result<()> {
        let kib = |name| fs::metadata(folder.path().join(name)).map(|file| file.len() / 1024);
        println!("{when}: the database has {} KiB, the table {} KiB", kib(DATABASE)?, kib(TABLE)?);
        Ok(())
    };
    let shop = Shop::create(folder.path())?;
    shop.write((0..COUNT).map(order))?;
    let before = answers(&shop, COUNT)?;
    print_sizes("before")?;

    let shop = shop.archive(COUNT - 1000, || Ok(()))?;
    print_sizes("after")?;
    assert!(answers(&shop, COUNT)? == before);
    println!("all {COUNT} answers are the same");
    Ok(())
}

#[test]
fn a_move_that_stops_after_any_step_keeps_every_answer() -> Result<()> {
    use redb::ReadableTableMetadata;
    const STEPS: usize = 4;
    for last_step in 1..=STEPS + 1 {
        let folder = tempfile::tempdir()?;
        let shop = Shop::create(folder.path())?;
        shop.write((0..300).map(order))?;
        let shop = shop.archive(100, || Ok(()))?;
        let changes = [(5, None), (6, Some("changed".into())), (150, None), (250, None)];
        shop.write(changes.clone())?;
        let mut expected: Vec<_> = (0..300).map(|n| order(n).1.map(Vec::from)).collect();
        for (number, order) in changes {
            expected[number as usize] = order.map(Vec::from);
        }

        // A killed process leaves its files as they are at that moment, unclosed.
        let (crashed, mut step) = (tempfile::tempdir()?, 0);
        let outcome = shop.archive(200, || {
            step += 1;
            for name in [DATABASE, TABLE] {
                fs::copy(folder.path().join(name), crashed.path().join(name))?;
            }
            if step == last_step { Err("stopped".into()) } else { Ok(()) }
        });
        assert_eq!(outcome.is_ok(), last_step > STEPS);

        let shop = Shop::open(crashed.path())?;
        assert_eq!(answers(&shop, 300)?, expected);
        let shop = shop.archive(200, || Ok(()))?;
        assert_eq!(answers(&shop, 300)?, expected);
        assert_eq!(orders(&shop.database)?.len()?, 99);
    }
    Ok(())
}
