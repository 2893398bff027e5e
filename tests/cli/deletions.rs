//! `build --delete`.

use crate::folder::{FRUIT, Folder, assert_has};

#[test]
fn deleted_keys_hide_those_of_an_older_table() {
    let folder = Folder::new();
    folder.pipe("build - -o old", FRUIT).ok();
    folder.write("gone.txt", "apple\r\nbanana\r\nfig\tleaf\r\n");
    let built = folder.pipe("build - --delete gone.txt -o new", "cherry\tblack\n").ok();
    assert_has(&built.stderr, &["1 entry and 3 deleted"]);
    folder.run("merge new old -o all --drop-deleted").ok();
    assert_eq!(folder.run("dump all").ok().text(), "apricot\torange\ncherry\tblack\n");

    folder.pipe("build --delete - -o only", "apricot\n").ok();
    folder.run("merge only all -o all --drop-deleted").ok();
    assert_eq!(folder.run("dump all").ok().text(), "cherry\tblack\n");
}

#[test]
fn deleted_keys_have_the_type_and_the_column_of_the_entries_keys() {
    let folder = Folder::new();
    let options = "--key id --value age --key-type u64 --value-type u64";
    folder.write("old.csv", "age,id\n30,1\n40,2\n50,3\n");
    folder.write("new.csv", "age,id\n31,1\n");
    folder.run(&format!("build old.csv {options} -o old")).ok();
    for (name, text) in
        [("gone", "2\n"), ("gone.csv", "n,id\n3,2\n"), ("gone.jsonl", "{\"id\":2}\n")]
    {
        folder.write(name, text);
        folder.run(&format!("build new.csv --delete {name} {options} -o new")).ok();
        folder.run("merge new old -o all").ok();
        assert_eq!(folder.run("dump all").ok().text(), "1\t31\n3\t50\n", "{name}");
    }
    folder.write("gone", "2\nx\n");
    folder
        .run(&format!("build new.csv --delete gone {options} -o new"))
        .fails(2, &["gone", "line 2"]);
}

#[test]
fn what_cannot_be_meant_is_refused() {
    let folder = Folder::new();
    folder.write("gone", "fig\napple\n");
    folder.pipe("build - --delete gone -o new", FRUIT).fails(2, &["apple", "gone, line 2"]);
    folder.pipe("build - --delete gone -o new --shards 2", FRUIT).fails(2, &["update --delete"]);
    folder.pipe("build - --delete - -o new", FRUIT).fails(2, &["only once"]);
    folder.pipe("build - --delete absent -o new", FRUIT).fails(2, &["cannot open absent"]);
    folder.pipe("build - --delete gone -o gone", FRUIT).fails(2, &["overwrite"]);
    assert_eq!(folder.names(), ["gone"]);
}
