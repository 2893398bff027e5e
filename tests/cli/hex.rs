//! `--format hex`, in `dump`, `get` and `build`.

use crate::folder::{Entries, Folder, built, entries, refused};

#[test]
fn every_key_and_value_survives_dump_and_build() {
    let folder = Folder::new();
    let mut original: Entries =
        (0..=255).map(|byte| (vec![byte], vec![byte; usize::from(byte % 3)])).collect();
    original.insert(0, Default::default());
    folder.write_table("a.smap", &original, &[]);
    let text = folder.run("dump a.smap --format hex").ok().text();
    assert!(text.starts_with("\t\n00\t\n01\t01\n") && text.ends_with("fe\tfefe\nff\t\n"));
    folder.pipe("build - --format hex -o b.smap", text).ok();
    assert_eq!(folder.table("b.smap"), original);
}

#[test]
fn get_prints_the_key_once_encoded_however_it_was_given() {
    let folder = Folder::with_table("j\tz\n");
    for arguments in ["j", "--hex 0x6A"] {
        assert_eq!(
            folder.run(&format!("get t.smap {arguments} --format hex")).ok().text(),
            "6a\t7a\n"
        );
    }
    for (option, line) in [("", "j\n"), ("--hex", "6A\n")] {
        for count in [1, 1000] {
            let get = format!("get t.smap --stdin --format hex {option}");
            assert_eq!(folder.pipe(&get, line.repeat(count)).ok().text(), "6a\t7a\n".repeat(count));
        }
    }
}

#[test]
fn digits_are_read_as_people_write_them_or_refused() {
    let expected = entries(&[("j", "z"), ("k", "{")]);
    assert_eq!(built("a", "0x6A  0X7A \n \\x6b\t7B\n", "--format hex").0, expected);
    for (line, cause) in
        [("6\t7a", "key"), ("6a\t7g", "value"), ("6a\t7a\t00", "value"), ("6a", "--ragged")]
    {
        refused("a", format!("00\t00\n{line}\n"), "--format hex", &["a, line 2", cause]);
    }
}
