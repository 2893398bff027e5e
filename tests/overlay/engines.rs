//! The three engines behind one face.

use std::path::Path;

use fastrand::Rng;
use redb::{ReadableDatabase, TableDefinition};
use stillmap::overlay::{OrderedStore, WritableStore};

pub trait Engine {
    type Reader<'a>: OrderedStore;
    type Writer<'a>: WritableStore;

    fn open(folder: &Path) -> Self;

    fn read<T>(&self, work: impl FnOnce(Self::Reader<'_>) -> T) -> T;

    /// The writes are there when the engine is next opened.
    fn write<T>(&self, work: impl FnOnce(Self::Writer<'_>) -> T) -> T;

    fn can_hold(_key: &[u8]) -> bool {
        true
    }

    /// One of a few hundred keys, of which some are prefixes of others, and some are not UTF-8.
    fn key(rng: &mut Rng) -> Vec<u8> {
        let pieces: [&[u8]; 7] =
            [b"\0", b"a", b"\x7f", "é".as_bytes(), "\u{10ffff}".as_bytes(), b"\xc3", b"\xff"];
        (0..rng.usize(..4)).flat_map(|_| rng.choice(pieces).unwrap()).copied().collect()
    }
}

pub struct Sled(sled::Db);

impl Engine for Sled {
    type Reader<'a> = &'a sled::Tree;
    type Writer<'a> = sled::Tree;

    fn open(folder: &Path) -> Self {
        // Unlike `sled::open`, this waits for the last owner's threads to release the lock.
        let path = folder.join("sled");
        Self(match path.exists() {
            true => stillmap::sled::open_existing_database(path).unwrap(),
            false => sled::open(path).unwrap(),
        })
    }

    fn read<T>(&self, work: impl FnOnce(&sled::Tree) -> T) -> T {
        work(&self.0)
    }

    fn write<T>(&self, work: impl FnOnce(sled::Tree) -> T) -> T {
        let result = work(sled::Tree::clone(&self.0));
        self.0.flush().unwrap();
        result
    }
}

pub struct Fjall {
    pub keyspace: fjall::Keyspace,
    pub database: fjall::Database,
}

impl Engine for Fjall {
    type Reader<'a> = (&'a fjall::Snapshot, &'a fjall::Keyspace);
    type Writer<'a> = fjall::Keyspace;

    fn open(folder: &Path) -> Self {
        let database = fjall::Database::builder(folder.join("fjall")).open().unwrap();
        Self { keyspace: database.keyspace("hot", Default::default).unwrap(), database }
    }

    fn read<T>(&self, work: impl FnOnce(Self::Reader<'_>) -> T) -> T {
        work((&self.database.snapshot(), &self.keyspace))
    }

    fn write<T>(&self, work: impl FnOnce(fjall::Keyspace) -> T) -> T {
        work(self.keyspace.clone())
    }

    fn can_hold(key: &[u8]) -> bool {
        !key.is_empty()
    }
}

macro_rules! redb_engine {
    ($name:ident, $key:ty, $($rest:item)*) => {
        pub struct $name(pub redb::Database);

        impl $name {
            pub const TABLE: TableDefinition<'static, $key, &'static [u8]> = TableDefinition::new("hot");
        }

        impl Engine for $name {
            type Reader<'a> = redb::ReadOnlyTable<$key, &'static [u8]>;
            type Writer<'a> = redb::Table<'a, $key, &'static [u8]>;

            fn open(folder: &Path) -> Self {
                let engine = Self(redb::Database::create(folder.join("redb")).unwrap());
                engine.write(|_| ());
                engine
            }

            fn read<T>(&self, work: impl FnOnce(Self::Reader<'_>) -> T) -> T {
                work(self.0.begin_read().unwrap().open_table(Self::TABLE).unwrap())
            }

            fn write<T>(&self, work: impl FnOnce(Self::Writer<'_>) -> T) -> T {
                let transaction = self.0.begin_write().unwrap();
                let result = work(transaction.open_table(Self::TABLE).unwrap());
                transaction.commit().unwrap();
                result
            }

            $($rest)*
        }
    };
}

redb_engine! { Redb, &'static [u8], }

redb_engine! {
    RedbOfText, &'static str,

    fn can_hold(key: &[u8]) -> bool {
        str::from_utf8(key).is_ok()
    }
}

redb_engine! {
    RedbOfIntegers, u64,

    fn can_hold(key: &[u8]) -> bool {
        key.len() == 8
    }

    fn key(rng: &mut Rng) -> Vec<u8> {
        let mut key = [0; 9];
        for at in [0, 5, 6, 7, 8] {
            key[at] = rng.choice([0, 1, 0xFF]).unwrap();
        }
        key[..rng.choice([1, 7, 8, 8, 8, 8, 8, 9]).unwrap()].into()
    }
}
