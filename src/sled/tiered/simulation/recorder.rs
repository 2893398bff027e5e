//! A disk that notes each change, and fails those that it is told to.

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};

use super::events::{ContentChange, Event, FileId, NameChange};
use crate::sled::tiered::disk::{Disk, DiskFile, System};

/// It changes real files, so that the tree can read them, but leaves out the real syncs.
#[derive(Clone, Default)]
pub struct Recorder(Arc<Mutex<Record>>);

#[derive(Default)]
pub struct Record {
    pub events: Vec<Event>,
    /// How many calls there have been, which of them fail, and how many have.
    pub calls: usize,
    pub failing: Range<usize>,
    pub failures: usize,
    /// Makes every call fail with no effect, as if the process had been killed.
    pub is_dead: bool,
    files: HashMap<String, FileId>,
}

impl Record {
    /// Counts a call, and tells whether it is to fail.
    fn call(&mut self) -> io::Result<()> {
        let fails = self.failing.contains(&self.calls);
        self.calls += 1;
        self.failures += usize::from(fails);
        if fails || self.is_dead { Err(io::ErrorKind::StorageFull.into()) } else { Ok(()) }
    }

    fn sync(&mut self, file: Option<FileId>) -> io::Result<()> {
        let result = self.call();
        if !self.is_dead {
            self.events.push(Event::Sync { file, has_failed: result.is_err() });
        }
        result
    }

    fn id(&self, name: &str) -> FileId {
        self.files.get(name).cloned().unwrap_or((name.into(), 0))
    }

    fn rename(&mut self, removed: Option<String>, added: Option<(String, FileId)>) {
        self.files.extend(added.clone());
        self.events.push(Event::Name(NameChange { removed, added }));
    }
}

impl Recorder {
    pub fn record(&self) -> MutexGuard<'_, Record> {
        self.0.lock().unwrap()
    }

    fn wrap(&self, id: FileId, file: Box<dyn DiskFile>) -> Box<dyn DiskFile> {
        Box::new(RecordedFile { recorder: self.clone(), id, file })
    }
}

fn name(path: &Path) -> String {
    path.file_name().unwrap().to_str().unwrap().into()
}

impl Disk for Recorder {
    fn create(&self, path: &Path) -> io::Result<Box<dyn DiskFile>> {
        let mut record = self.record();
        record.call()?;
        let (file, id) = (System.create(path)?, (name(path), record.calls));
        record.rename(None, Some((name(path), id.clone())));
        Ok(self.wrap(id, file))
    }

    fn open(&self, path: &Path) -> io::Result<Box<dyn DiskFile>> {
        let id = self.record().id(&name(path));
        Ok(self.wrap(id, System.open(path)?))
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut record = self.record();
        record.call()?;
        System.rename(from, to)?;
        let id = record.id(&name(from));
        record.rename(Some(name(from)), Some((name(to), id)));
        Ok(())
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        let mut record = self.record();
        record.call()?;
        System.remove(path)?;
        record.rename(Some(name(path)), None);
        Ok(())
    }

    fn sync_folder(&self, _: &Path) -> io::Result<()> {
        self.record().sync(None)
    }
}

struct RecordedFile {
    recorder: Recorder,
    id: FileId,
    file: Box<dyn DiskFile>,
}

impl DiskFile for RecordedFile {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut record = self.recorder.record();
        let result = record.call();
        // A write that fails leaves none, half or all of its bytes.
        let len = if result.is_ok() { bytes.len() } else { bytes.len() * (record.calls % 3) / 2 };
        if !record.is_dead {
            self.file.write_at(offset, &bytes[..len])?;
            let write =
                ContentChange::Write { offset: offset as usize, bytes: bytes[..len].into() };
            record.events.push(Event::Content(self.id.clone(), write));
        }
        result
    }

    fn truncate(&self, len: u64) -> io::Result<()> {
        let mut record = self.recorder.record();
        record.call()?;
        self.file.truncate(len)?;
        record.events.push(Event::Content(self.id.clone(), ContentChange::Truncate(len as usize)));
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        self.recorder.record().sync(Some(self.id.clone()))
    }
}
