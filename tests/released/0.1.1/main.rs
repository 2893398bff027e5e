//! A program written against release 0.1.1, which uses every public item that it added.
//!
//! Never edit this folder. If something here fails, a change has broken a user's program.

// New lints and deprecations must not force an edit.
#![allow(warnings, clippy::all)]

#[rustfmt::skip] mod datasets;
#[rustfmt::skip] mod reading;
#[rustfmt::skip] mod traits;
#[rustfmt::skip] mod trees;
#[rustfmt::skip] mod values;

use std::borrow::Cow;

use stillmap::{Builder, Map, Options, Result, Table};

type Outcome = Result<(), Box<dyn std::error::Error + Send + Sync>>;

const FRUIT: [(&str, &str); 3] = [("plum", "blue"), ("kiwi", "lime"), ("pear", "gold")];

/// [`FRUIT`], and `date` as a deleted key.
fn fruit_builder(options: Options) -> Builder {
    let mut builder = Builder::with_options(options);
    let () = builder.insert_all::<&str, &str>(FRUIT).unwrap();
    builder.delete("date").unwrap();
    builder
}

fn fruit(options: Options) -> Table {
    fruit_builder(options).into_table().unwrap()
}

fn text(bytes: impl AsRef<[u8]>) -> String {
    String::from_utf8(bytes.as_ref().to_vec()).unwrap()
}

/// The texts, with spaces between them.
fn joined<T: AsRef<[u8]>>(items: impl IntoIterator<Item = Result<T>>) -> String {
    items.into_iter().map(|item| text(item.unwrap())).collect::<Vec<_>>().join(" ")
}

fn keys<K: AsRef<[u8]>, V>(entries: impl IntoIterator<Item = Result<(K, V)>>) -> String {
    joined(entries.into_iter().map(|entry| Ok(entry?.0)))
}

/// Reads [`FRUIT`] through every method of `Map`, and relies on every bound of its values.
fn is_fruit<M: Map>(map: &M) -> Result<()> {
    let value: M::Value<'_> = map.get(String::from("kiwi"))?.unwrap();
    let (derefed, referred): (&[u8], &[u8]) = (&*value, value.as_ref());
    assert_eq!([derefed, referred], [b"lime"; 2]);
    assert!(map.get(b"date")?.is_none());
    let mut entries: Vec<(Cow<'_, [u8]>, M::Value<'_>)> = map.iter()?.collect::<Result<_>>()?;
    entries.sort_by(|a, b| a.0.cmp(&b.0));
    assert_eq!(joined(entries.into_iter().map(|entry| Ok(entry.1))), "lime gold blue");
    let all: Vec<M::Value<'_>> = map.get_all("pear")?;
    assert_eq!((joined(all.into_iter().map(Ok)), map.get_all("date")?.len()), ("gold".into(), 0));
    let mut buffer = vec![0];
    assert!(map.get_into("plum", &mut buffer)? && buffer == b"blue");
    assert!(!map.get_into("date", &mut buffer)? && buffer.is_empty());
    assert!(map.contains_key("pear")? && !map.contains_key("date")?);
    let batch = map.get_batch::<&str>(&["date", "plum"]);
    assert_eq!(batch.len(), 2);
    let found: Vec<Option<M::Value<'_>>> = batch.collect::<Result<_>>()?;
    assert!(found[0].is_none() && found[1].as_deref() == Some(b"blue"));
    Ok(())
}
