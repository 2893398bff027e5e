//! What a disk could hold if the power failed after some events.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use fastrand::Rng;

use super::events::{ContentChange, Event, FileId};

const SECTOR: usize = 512;

/// What becomes of the changes that no sync has made durable.
#[derive(Clone, Copy, PartialEq)]
enum Luck {
    AllLost,
    AllKept,
    /// Each by itself is kept or lost. A write may also be cut short, or have zeros for sectors.
    Mixed,
}

impl Luck {
    fn draw(rng: &mut Rng) -> Self {
        rng.choice([Self::AllLost, Self::AllKept, Self::Mixed, Self::Mixed]).unwrap()
    }

    fn keeps(self, rng: &mut Rng) -> bool {
        self == Self::AllKept || self == Self::Mixed && rng.u8(..4) > 0
    }
}

/// Whether each event is durable. The first sync after a change decides: once one has failed, no
/// later sync is any help.
fn durability(events: &[Event]) -> Vec<bool> {
    let mut next_sync = BTreeMap::new();
    let mut durable = vec![false; events.len()];
    for (index, event) in events.iter().enumerate().rev() {
        match event {
            Event::Sync { file, has_failed } => drop(next_sync.insert(file.as_ref(), !has_failed)),
            Event::Name(_) => durable[index] = next_sync.get(&None) == Some(&true),
            Event::Content(file, _) => durable[index] = next_sync.get(&Some(file)) == Some(&true),
            Event::Begun(_) | Event::Durable(_) => {}
        }
    }
    durable
}

/// Fills `dir` with one outcome. The folder `before` shows what was there before the events.
pub fn build(events: &[Event], before: &Path, dir: &Path, rng: &mut Rng) {
    let events: Vec<_> = events.iter().zip(durability(events)).collect();
    let old_names = fs::read_dir(before).unwrap().map(|entry| entry.unwrap().file_name());
    let old_names = old_names.map(|name| name.into_string().unwrap());
    let mut names: BTreeMap<_, _> = old_names.map(|name| (name.clone(), (name, 0))).collect();
    let luck = Luck::draw(rng);
    for (event, is_durable) in &events {
        if let Event::Name(change) = event
            && (*is_durable || luck.keeps(rng))
        {
            change.removed.iter().for_each(|name| drop(names.remove(name)));
            names.extend(change.added.clone());
        }
    }
    for (name, file) in names {
        match file {
            (old, 0) => copy(&before.join(old), &dir.join(name)),
            _ => fs::write(dir.join(name), content(&events, &file, rng)).unwrap(),
        }
    }
}

fn content(events: &[(&Event, bool)], file: &FileId, rng: &mut Rng) -> Vec<u8> {
    let (luck, mut content) = (Luck::draw(rng), Vec::new());
    for &(event, is_durable) in events {
        let Event::Content(changed, change) = event else { continue };
        if changed != file || !(is_durable || luck.keeps(rng)) {
            continue;
        }
        match change {
            ContentChange::Truncate(len) => content.resize(*len, 0),
            ContentChange::Write { offset, bytes } => {
                let mut bytes = bytes.clone();
                if !is_durable && luck == Luck::Mixed {
                    tear(&mut bytes, rng);
                }
                content.resize(content.len().max(offset + bytes.len()), 0);
                content[*offset..][..bytes.len()].copy_from_slice(&bytes);
            }
        }
    }
    content
}

fn tear(bytes: &mut Vec<u8>, rng: &mut Rng) {
    match rng.u8(..6) {
        0 => bytes.truncate(rng.usize(..=bytes.len())),
        1 => bytes.chunks_mut(SECTOR).filter(|_| rng.bool()).for_each(|sector| sector.fill(0)),
        _ => {}
    }
}

/// Copies a file or a folder.
pub fn copy(from: &Path, to: &Path) {
    if from.is_file() {
        return fs::write(to, fs::read(from).unwrap()).unwrap();
    }
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        copy(&entry.path(), &to.join(entry.file_name()));
    }
}
