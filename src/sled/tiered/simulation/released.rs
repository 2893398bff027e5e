//! A folder with a manifest of version 1, and writes in a live and a sealed sled database.

use super::recorder::Recorder;
use super::workload::{Origin, open};
use crate::sled::Value;
use crate::sled::tiered::disk::System;
use crate::sled::tiered::manifest::Manifest;
use crate::sled::tiered::names::{database_name, draft_name};

pub fn origin() -> Origin {
    let Origin { dir, mut model } = Origin::empty();
    let key = |number: usize| Value::from(format!("key {number}").into_bytes());
    let tree = open(&Recorder::default(), dir.path(), u64::MAX).unwrap();
    for number in 0..40 {
        tree.insert(key(number), "from the table").unwrap();
        model.insert(key(number), "from the table".into());
    }
    tree.compact().unwrap();
    drop(tree);

    let mut manifest = Manifest::read(dir.path()).unwrap();
    for stride in [2, 3] {
        let id = manifest.next_id;
        let database = sled::open(dir.path().join(database_name(id))).unwrap();
        let delta = database.open_tree("delta").unwrap();
        for number in (0..40).step_by(stride) {
            if number % (stride + 3) == 0 {
                delta.insert(key(number), &[][..]).unwrap();
                model.remove(&key(number));
            } else {
                // Large enough that sled keeps some of its pages in blobs.
                let value = vec![stride as u8; if number < 10 { 45_000 } else { number }];
                delta.insert(key(number), [&[1], value.as_slice()].concat()).unwrap();
                model.insert(key(number), value.into());
            }
        }
        database.flush().unwrap();
        manifest.deltas.insert(0, id.into());
        manifest.next_id += 1;
    }
    let draft = manifest.draft(&System, dir.path().join(draft_name(0))).unwrap();
    draft.publish(dir.path()).unwrap();
    Origin { dir, model }
}
