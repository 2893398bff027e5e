//! `merge`.

use crate::folder::{Folder, entries};

fn stack() -> Folder {
    let folder = Folder::new();
    folder.write_table("new.smap", &entries(&[("a", "N"), ("d", "N")]), &["b"]);
    folder.pipe("build - -o old.smap --layout fixed", "a\tO\nb\tO\nc\tO\n").ok();
    folder
}

#[test]
fn the_newest_entry_wins_and_deletions_are_kept_unless_dropped() {
    let folder = stack();
    for (option, deleted) in [("", 1), ("--drop-deleted", 0)] {
        folder.run(&format!("merge new.smap old.smap -o t.smap --layout compact {option}")).ok();
        assert_eq!(folder.table("t.smap"), entries(&[("a", "N"), ("c", "O"), ("d", "N")]));
        let info = folder.run("info t.smap --json").ok().json();
        assert_eq!(info["deleted"], deleted);
        assert_eq!(info["layout"], "compact");
        folder.run("get t.smap b").fails(1, &["not found"]);
    }
    folder.run("merge new.smap old.smap -o t.smap --duplicates last").fails(2, &["newest"]);
}

#[test]
fn the_output_may_be_an_input() {
    let folder = stack();
    folder.run("merge new.smap old.smap -o old.smap").ok();
    assert_eq!(folder.run("dump old.smap").ok().text(), "a\tN\nc\tO\nd\tN\n");
    assert_eq!(folder.names(), ["new.smap", "old.smap"]);
}
