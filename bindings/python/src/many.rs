//! Many keys at once, from an iterable or from Arrow.

use std::borrow::Cow;
use std::sync::{Arc, LazyLock};
use std::thread;

use arrow_array::{Array, BooleanArray};
use arrow_schema::DataType;
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::{PyList, PyMemoryView};
use stillmap::{Map, Type};

use crate::arrow::{ArrowArray, Column, Source, cells};
use crate::datum::Datum;
use crate::keys::{Suspicion, whole_floats};
use crate::opened::{Opened, Tables, either};
use crate::store::CONCURRENT_READS;
use crate::watch::Watch;

/// Keys in one batch: enough to keep the lookups overlapped, and few enough to stay in cache.
const BATCH: usize = 1024;

/// Keys of an iterable for each release of the GIL. Fewer are not worth a release.
const OBJECTS: usize = 4 * BATCH;

/// Fewer where each key may wait for a network, so that Ctrl-C is answered soon.
fn batch_len(opened: &Opened) -> usize {
    if opened.blocks { BATCH / 4 } else { BATCH }
}

/// What a caller needs to know about each key.
#[derive(Clone, Copy, PartialEq)]
enum Need {
    Value,
    /// Only whether it has a value, so any bytes may stand for that.
    Presence,
}

/// Whether a batch would spend its time on decoding. Otherwise it is the faster way to ask for
/// presence too, since it overlaps the lookups.
fn decodes(opened: &Opened) -> bool {
    let table = match &opened.tables {
        Tables::Table(table) => Some(table),
        Tables::Dataset(dataset) => dataset.shard(0).ok(),
        Tables::Stack(stack) => stack.tables().last(),
    };
    table.is_some_and(|it| !it.info().values().is_lendable())
}

/// Gives `answer` the value of each key, in order. A key that is `None` is absent.
#[inline]
fn look_up<'t>(
    opened: &'t Opened,
    keys: &[Option<Datum<'_>>],
    need: Need,
    answer: impl FnMut(Option<Cow<'t, [u8]>>) -> PyResult<()>,
) -> PyResult<()> {
    let (mut asked, mut is_asked) =
        (Vec::with_capacity(keys.len()), Vec::with_capacity(keys.len()));
    for key in keys {
        let stored = key.as_ref().and_then(|key| key.stored(opened.types.key));
        is_asked.push(stored.is_some());
        asked.extend(stored);
    }
    look_up_stored(opened, &asked, &is_asked, need, answer)
}

/// The value of each stored key. Call it without the GIL.
pub fn fetch<'t, 'k>(
    opened: &'t Opened,
    keys: impl Iterator<Item = Option<&'k [u8]>>,
) -> PyResult<Vec<Option<Cow<'t, [u8]>>>> {
    let (mut values, watch) = (Vec::new(), Watch::new(None));
    for keys in keys.collect::<Vec<_>>().chunks(batch_len(opened)) {
        let asked: Vec<_> = keys.iter().flatten().collect();
        let is_asked: Vec<_> = keys.iter().map(Option::is_some).collect();
        look_up_stored(opened, &asked, &is_asked, Need::Value, |value| {
            values.push(value);
            Ok(())
        })?;
        watch.poll()?;
    }
    Ok(values)
}

/// `asked` has a key for each place at which `is_asked` is true.
#[inline(always)]
fn look_up_stored<'t>(
    opened: &'t Opened,
    asked: &[impl AsRef<[u8]> + Sync],
    is_asked: &[bool],
    need: Need,
    answer: impl FnMut(Option<Cow<'t, [u8]>>) -> PyResult<()>,
) -> PyResult<()> {
    match (opened.in_memory(), &opened.tables) {
        _ if need == Need::Presence && !opened.blocks && decodes(opened) => {
            let ask = |key| Ok(opened.tables.contains_key(key)?.then(Cow::default));
            hand_out(opened, asked.iter().map(ask), is_asked, answer)
        }
        (Some(table), _) => hand_out(opened, Map::get_batch(table, asked), is_asked, answer),
        (_, tables @ (Tables::Table(_) | Tables::Stack(_))) if opened.is_remote() => {
            hand_out(opened, side_by_side(tables, asked).into_iter(), is_asked, answer)
        }
        _ => either!(opened, map => hand_out(opened, map.get_batch(asked), is_asked, answer)),
    }
}

/// A thread's first error takes the place of all its answers, since [`hand_out`] stops there.
fn side_by_side<'t, K: AsRef<[u8]> + Sync>(
    tables: &'t Tables,
    keys: &[K],
) -> Vec<stillmap::Result<Option<Cow<'t, [u8]>>>> {
    let ask = |keys: &[K]| keys.iter().map(|key| tables.get(key)).collect();
    let shares = keys.chunks(keys.len().div_ceil(CONCURRENT_READS).max(1));
    thread::scope(|scope| {
        let threads: Vec<_> = shares.map(|keys| scope.spawn(move || ask(keys))).collect();
        let mut answers = Vec::new();
        for thread in threads {
            match thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)) {
                Ok::<Vec<_>, _>(values) => answers.extend(values.into_iter().map(Ok)),
                Err(error) => answers.push(Err(error)),
            }
        }
        answers
    })
}

/// `values` has one item for each key that was asked.
#[inline(always)]
fn hand_out<'t>(
    opened: &Opened,
    mut values: impl Iterator<Item = stillmap::Result<Option<Cow<'t, [u8]>>>>,
    is_asked: &[bool],
    mut answer: impl FnMut(Option<Cow<'t, [u8]>>) -> PyResult<()>,
) -> PyResult<()> {
    for &is_asked in is_asked {
        match if is_asked { values.next() } else { None } {
            Some(Ok(Some(value))) => answer(Some(value))?,
            Some(Err(error)) => return opened.checked(Err(error)),
            _ => answer(None)?,
        }
    }
    Ok(())
}

/// Gives `answer` the value of each of an iterable's keys, in order.
#[inline]
fn look_up_objects(
    opened: &Opened,
    keys: &Bound<'_, PyAny>,
    need: Need,
    mut answer: impl FnMut(Option<&[u8]>) -> PyResult<()>,
) -> PyResult<()> {
    let (py, kind) = (keys.py(), opened.types.key);
    // A NumPy array of integers comes as a view, and needs no object for each key.
    let view = (keys.is_instance_of::<PyMemoryView>() && opened.key_schema().is_none())
        .then(|| PyBuffer::<i64>::get(keys));
    let mut integers = view.map(|view| view?.to_vec(py)).transpose()?.map(Vec::into_iter);
    let (mut keys, mut suspicion) = (crate::user_code::items(keys)?, Suspicion::new(kind, None));
    let watch = LazyLock::new(|| Watch::new(None));
    loop {
        let objects;
        let data: Vec<_> = match &mut integers {
            Some(rest) => rest.take(OBJECTS).map(|it| Some(Datum::Int(it.into()))).collect(),
            None => {
                objects = keys.by_ref().take(OBJECTS).collect::<PyResult<Vec<_>>>()?;
                if let Some((rows, key)) = opened.key_schema().zip(objects.first()) {
                    let unfit = rows.objects(py)?.lookup_key(key)?.err();
                    suspicion.unfit = suspicion.unfit.or(unfit);
                }
                objects.iter().map(|it| opened.key_of(it)).collect::<PyResult<_>>()?
            }
        };
        suspicion.see(&data);
        let mut values = Vec::with_capacity(data.len());
        let mut ask = || {
            data.chunks(batch_len(opened)).try_for_each(|keys| {
                look_up(opened, keys, need, |value| {
                    values.push(value);
                    Ok(())
                })?;
                if opened.blocks { watch.poll() } else { Ok(()) }
            })
        };
        let is_last = data.len() < OBJECTS;
        if is_last && !opened.blocks { ask() } else { py.detach(ask) }?;
        values.iter().try_for_each(|value| answer(value.as_deref()))?;
        if is_last {
            return suspicion.warn(py);
        }
        py.check_signals()?;
    }
}

pub fn to_list<'py>(
    opened: &Opened,
    keys: &Bound<'py, PyAny>,
    default: &Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyList>> {
    let list = PyList::empty(keys.py());
    look_up_objects(opened, keys, Need::Value, |value| match value {
        Some(value) => list.append(opened.value_object(list.py(), value)?),
        None => list.append(default),
    })?;
    Ok(list)
}

/// `keys` are an Arrow array, or a list.
pub fn to_arrow(opened: &Opened, keys: &Bound<'_, PyAny>) -> PyResult<ArrowArray> {
    match &opened.rows {
        Some(rows) if keys.is_instance_of::<PyList>() => {
            let mut values = Vec::new();
            look_up_objects(opened, keys, Need::Value, |value| {
                values.push(value.map(<[u8]>::to_vec));
                Ok(())
            })?;
            return rows.array_of(&values).map(ArrowArray);
        }
        Some(rows) => return rows.get_arrow(opened, keys),
        None => {}
    }
    let mut column = Column::new(opened.types.value);
    column.reserve(keys.len().unwrap_or(0));
    look_up_column(
        opened,
        keys,
        Need::Value,
        #[inline(always)]
        |value| column.push(value),
    )?;
    keys.py().detach(|| column.finish())
}

pub fn contains_list(opened: &Opened, keys: &Bound<'_, PyAny>) -> PyResult<Vec<bool>> {
    let mut found = Vec::new();
    look_up_objects(opened, keys, Need::Presence, note_presence(&mut found))?;
    Ok(found)
}

/// `keys` are an Arrow array, or a list.
pub fn contains_arrow(opened: &Opened, keys: &Bound<'_, PyAny>) -> PyResult<ArrowArray> {
    if let Some(rows) = opened.rows.as_ref().filter(|_| !keys.is_instance_of::<PyList>()) {
        return rows.contains_arrow(opened, keys);
    }
    let mut found = Vec::new();
    look_up_column(opened, keys, Need::Presence, note_presence(&mut found))?;
    Ok(ArrowArray(Arc::new(BooleanArray::from(found))))
}

fn note_presence(found: &mut Vec<bool>) -> impl FnMut(Option<&[u8]>) -> PyResult<()> {
    |value| {
        found.push(value.is_some());
        Ok(())
    }
}

/// Like [`look_up_objects`], for an Arrow array or a list.
#[inline]
fn look_up_column(
    opened: &Opened,
    keys: &Bound<'_, PyAny>,
    need: Need,
    mut answer: impl FnMut(Option<&[u8]>) -> PyResult<()> + Send,
) -> PyResult<()> {
    if keys.is_instance_of::<PyList>() {
        return look_up_objects(opened, keys, need, answer);
    }
    let (mut source, watch) = (Source::of(keys)?, Watch::new(None));
    let suspicion = keys.py().detach(move || {
        let data_type = source.data_type()?;
        let are_floats = matches!(data_type, DataType::Float32 | DataType::Float64);
        let mut suspicion = Suspicion::new(opened.types.key, Some(&data_type));
        while let Some(array) = source.next_array(&data_type)? {
            let cell = (!are_floats).then(|| cells(&array)).transpose()?;
            let mut batch = Vec::new();
            for start in (0..array.len()).step_by(batch_len(opened)) {
                let rows = start..array.len().min(start + batch_len(opened));
                if let Some(cell) = &cell {
                    batch.clear();
                    batch.extend(rows.map(|row| cell.get(row)));
                    suspicion.see(&batch);
                    look_up(
                        opened,
                        &batch,
                        need,
                        #[inline(always)]
                        |value| answer(value.as_deref()),
                    )?;
                } else {
                    let values = look_up_floats(
                        opened,
                        &array.slice(start, rows.len()),
                        need,
                        &mut suspicion,
                    )?;
                    values.iter().try_for_each(|value| answer(value.as_deref()))?;
                }
                watch.poll()?;
            }
        }
        PyResult::Ok(suspicion)
    })?;
    suspicion.warn(keys.py())
}

/// Each float asks for the integer that it equals. A table of text, or with no types, may have been
/// built from floats, so there one that is absent then asks for its text.
fn look_up_floats<'t>(
    opened: &'t Opened,
    floats: &dyn Array,
    need: Need,
    suspicion: &mut Suspicion,
) -> PyResult<Vec<Option<Cow<'t, [u8]>>>> {
    let keys = whole_floats(floats).unwrap_or_default();
    suspicion.see(&keys);
    let ask = |keys: &[Option<Datum<'_>>]| {
        let mut values = Vec::with_capacity(keys.len());
        look_up(opened, keys, need, |value| {
            values.push(value);
            Ok(())
        })
        .map(|()| values)
    };
    let values = ask(&keys)?;
    if opened.types.key.is_some_and(|kind| kind != Type::Text) {
        return Ok(values);
    }
    let texts = cells(floats)?;
    let missed = values.iter().enumerate().map(|(row, it)| texts.get(row).filter(|_| it.is_none()));
    let others = ask(&missed.collect::<Vec<_>>())?;
    suspicion.can_match |= others.iter().any(Option::is_some);
    Ok(values.into_iter().zip(others).map(|(value, other)| value.or(other)).collect())
}
