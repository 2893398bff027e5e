//! A power cut at any moment of an update leaves a whole version, and never undoes one that has ended.
//!
//! This program has its own `fsync`, which the library's calls reach in place of the C library's. Each
//! call notes how the folder has changed since the last. The simulation of the tiered trees then makes
//! disks of which all that no call had made durable may be lost or torn.

#[path = "../../src/sled/tiered/simulation/events.rs"]
#[allow(dead_code, reason = "no file of a dataset is cut short")]
mod events;
#[path = "../../src/sled/tiered/simulation/power_cut.rs"]
mod power_cut;

use std::cell::RefCell;
use std::ffi::c_int;
use std::fs::File;
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::Duration;

use events::{ContentChange, Event, FileId, NameChange};
use fastrand::Rng;
use stillmap::Verify;
use stillmap::dataset::{compact, prune, versions};

use super::*;
use crate::thinning::thinning;

#[derive(Default)]
struct Record {
    folder: PathBuf,
    events: Vec<Event>,
    names: BTreeMap<String, FileId>,
    /// Each file stays open, so that its inode is not used again. With it, how much has been noted.
    files: BTreeMap<u64, (File, usize)>,
}

thread_local! {
    static RECORD: RefCell<Option<Record>> = const { RefCell::new(None) };
}

impl Record {
    /// Notes what has been appended to a file, which may have no name yet.
    fn note_file(&mut self, path: &Path) -> FileId {
        let file = File::open(path).unwrap();
        let inode = file.metadata().unwrap().ino();
        let (id, (file, len)) =
            ((inode.to_string(), 1), self.files.entry(inode).or_insert((file, 0)));
        let (offset, mut bytes) = (*len, Vec::new());
        *len += file.read_to_end(&mut bytes).unwrap();
        if !bytes.is_empty() {
            self.events.push(Event::Content(id.clone(), ContentChange::Write { offset, bytes }));
        }
        id
    }

    fn note_folder(&mut self) {
        let names = files(&self.folder);
        for (name, _) in self.names.extract_if(.., |name, _| !names.contains(name)) {
            self.events.push(Event::Name(NameChange { removed: Some(name), added: None }));
        }
        for name in names {
            let id = self.note_file(&self.folder.join(&name));
            if self.names.insert(name.clone(), id.clone()).is_none() {
                self.events
                    .push(Event::Name(NameChange { removed: None, added: Some((name, id)) }));
            }
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn fsync(descriptor: c_int) -> c_int {
    let path = PathBuf::from(format!("/proc/self/fd/{descriptor}"));
    let noted = RECORD.with_borrow_mut(|record| {
        let record = record.as_mut()?;
        record.note_folder();
        let file = path.is_file().then(|| record.note_file(&path));
        if file.is_some() || path.canonicalize().unwrap() == record.folder {
            record.events.push(Event::Sync { file, has_failed: false });
        }
        Some(0)
    });
    // SAFETY: the call takes no pointer.
    noted.unwrap_or_else(|| unsafe { libc::syscall(libc::SYS_fsync, descriptor) as c_int })
}

fn mark(event: Event) {
    RECORD.with_borrow_mut(|record| {
        let record = record.as_mut().unwrap();
        record.note_folder();
        record.events.push(event);
    });
}

#[test]
fn a_power_cut_leaves_the_last_version_or_the_next() {
    let [folder, empty] = [(); 2].map(|()| tempfile::tempdir().unwrap());
    let (path, store) = (folder.path(), Folder::new(folder.path()));
    RECORD.set(Some(Record { folder: path.canonicalize().unwrap(), ..Record::default() }));
    let mut models = vec![model(100, "old")];
    build(path, 2, Options::new(), &models[0]);
    mark(Event::Durable(0));
    for (day, count) in (0..).zip([3, 2, 2, 1, 40, 2]) {
        let changes = changes(day..day + count, &format!("v{day:02}"), 99 - day..100 - day);
        models.push(changed(models.last().unwrap(), &changes));
        mark(Event::Begun(models.len() - 1));
        update(path, &changes);
        mark(Event::Durable(models.len() - 1));
        prune(&store, 2, Duration::ZERO).unwrap();
    }
    compact(store, Options::new()).unwrap();
    let events = RECORD.take().unwrap().events;
    assert!(events.iter().filter(|it| matches!(it, Event::Sync { .. })).count() > 20);

    let (mut rng, mut durable, mut begun) = (Rng::with_seed(1), None, 0);
    for (at, event) in events.iter().enumerate() {
        match *event {
            Event::Begun(state) => begun = state,
            Event::Durable(state) => durable = Some(state),
            _ => {}
        }
        let Some(durable) = durable.filter(|_| at % thinning() == 0) else { continue };
        for _ in 0..4 {
            let disk = tempfile::tempdir().unwrap();
            power_cut::build(&events[..=at], empty.path(), disk.path(), &mut rng);
            let store = Folder::new(disk.path());
            for version in versions(&store).unwrap() {
                Dataset::open_version(store.clone(), &version)
                    .unwrap()
                    .verify(Verify::Full)
                    .unwrap();
            }
            let found = contents(&open(disk.path()));
            assert!(models[durable..=begun].contains(&found), "after event {at}");
        }
    }
}
