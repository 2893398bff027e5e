//! What builds leave when they are cancelled, killed or cut off.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use stillmap::ErrorKind;
use stillmap::dataset::{new_shard_name, prune, rollback, versions};

use super::*;

const HOUR: Duration = Duration::from_secs(3600);

#[test]
fn an_empty_manifest_is_not_published_yet() {
    let folder = tempfile::tempdir().unwrap();
    let (path, store) = (folder.path(), Folder::new(folder.path()));
    let old = build(path, 2, Options::new(), &model(10, "old"));
    let mut reader = open(path);
    let new = build(path, 2, Options::new(), &model(10, "new"));
    let manifest = path.join(format!("{new}.manifest"));
    let bytes = fs::read(&manifest).unwrap();

    fs::write(&manifest, "").unwrap();
    assert_eq!((open(path).version(), reader.refresh().unwrap()), (old.as_str(), false));
    assert_eq!(versions(&store).unwrap(), [old.as_str()]);
    assert_names(Dataset::open_version(store.clone(), &new), &format!("the newest is {old}"));
    assert_names(rollback(&store, &new), "no version is named");
    assert!(prune(&store, 1, HOUR).unwrap().is_empty());

    fs::write(&manifest, bytes).unwrap();
    assert!(reader.refresh().unwrap());
    assert_eq!(contents(&reader), model(10, "new"));

    // This reader has seen it whole, and must not go back to old data.
    fs::write(&manifest, "").unwrap();
    assert_names(reader.refresh(), "it has been emptied");
    assert_eq!(prune(&store, 1, Duration::ZERO).unwrap().len(), 3);
    assert_eq!((contents(&open(path)), files(path).len()), (model(10, "old"), 3));

    fs::write(&manifest, "").unwrap();
    assert!(rollback(&store, &old).unwrap().starts_with("0000000003"));
}

#[test]
fn prune_clears_up_after_a_first_build_that_was_killed() {
    let folder = tempfile::tempdir().unwrap();
    let (path, store) = (folder.path(), Folder::new(folder.path()));
    let manifest = format!("{}.manifest", build(path, 2, Options::new(), &model(10, "one")));
    let shard = new_shard_name(0);
    fs::copy(path.join(&shard_files(path)[0]), path.join(format!(".{shard}.a1B2c3.tmp"))).unwrap();
    for name in [format!(".{manifest}.a1B2c3.tmp"), format!("{manifest}.partial")] {
        fs::copy(path.join(&manifest), path.join(name)).unwrap();
    }
    fs::write(path.join(&manifest), "").unwrap();
    assert!(matches!(Dataset::open(store.clone()).unwrap_err().kind(), ErrorKind::Foreign { .. }));
    let ours = files(path);
    fs::write(path.join(format!(".{manifest}.d4E5f6.tmp")), "someone's notes").unwrap();
    for name in [".notes.a1B2c3.tmp", "notes.partial", &format!(".{manifest}.mine.tmp")] {
        fs::write(path.join(name), "").unwrap();
    }

    assert!(prune(&store, 1, HOUR).unwrap().is_empty());
    assert_eq!(BTreeSet::from_iter(prune(&store, 1, Duration::ZERO).unwrap()), ours);
    assert_eq!(files(path).len(), 4);
    fs::remove_file(path.join(format!(".{manifest}.d4E5f6.tmp"))).unwrap();
    assert_names(prune(&store, 1, Duration::ZERO), "not a stillmap dataset");
}

#[test]
fn a_build_that_is_cancelled_or_unwinds_at_any_step_leaves_no_shard() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path();
    for unwinds in [false, true] {
        let before = files(path);
        let stops_at = |step| {
            let left = AtomicUsize::new(step);
            let options = Options::new().cancel_when(move || {
                let is_time = left.fetch_sub(1, Relaxed) == 0;
                if is_time && unwinds { panic::resume_unwind(Box::new(())) } else { is_time }
            });
            let mut builder = Builder::new(3, options).unwrap();
            builder.insert("a", "b").unwrap();
            !matches!(panic::catch_unwind(AssertUnwindSafe(|| builder.publish(path))), Ok(Ok(_)))
        };
        let steps = (0..).take_while(|&step| stops_at(step));
        assert!(steps.inspect(|_| assert_eq!(files(path), before)).count() > 3);
        assert_eq!(files(path).len(), before.len() + 4);
    }
}
