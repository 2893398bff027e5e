//! `get`.

use std::io::{BufRead, BufReader, Write};

use crate::folder::{FRUIT, Folder, Outcome, entries, numbered};

#[test]
fn values_go_to_stdout_and_absent_keys_to_stderr() {
    let folder = Folder::with_table(FRUIT);
    assert_eq!(folder.run("get t.smap cherry apple").ok().text(), "dark red\nred\n");
    let outcome = folder.run("get t.smap apple -1 banana").fails(1, &["\"-1\""]);
    assert_eq!(outcome.text(), "red\nyellow\n");
    assert_eq!(folder.pipe("get - apple", folder.read("t.smap")).ok().text(), "red\n");
    folder.run("get t.smap").fails(2, &["KEY"]);
}

#[test]
fn with_a_default_every_key_has_one_line() {
    let folder = Folder::new();
    let keys = "7\n8\n\nseven\na\tb\n7.0\n7.5\n";
    let lines = "7\ta\n8\t-\n\t-\nseven\t-\na\\tb\t-\n7\ta\n7.5\t-\n";
    for (name, options) in [("t.smap", ""), ("set", "--shards 2"), ("all.smap", "--duplicates all")]
    {
        let options = if options.contains("all") {
            options.into()
        } else {
            format!("{options} --duplicates first")
        };
        folder.pipe(&format!("build - --key-type i64 -o {name} {options}"), "7\ta\n7\tb\n").ok();
        let outcome = folder.pipe(&format!("get {name} --stdin --default -"), keys.repeat(20)).ok();
        assert_eq!((outcome.stderr.clone(), outcome.text()), (String::new(), lines.repeat(20)));
        assert_eq!(folder.run(&format!("get {name} 8 x 7 --default=")).ok().text(), "\n\na\n");
    }
    for (format, expected) in [
        ("jsonl", "{\"key\":8,\"value\":\"-\"}\n{\"key\":\"x\",\"value\":\"-\"}\n"),
        ("cdb", "+1,1:8->-\n+1,1:x->-\n\n"),
        ("hex", "8000000000000008\t-\nx\t-\n"),
    ] {
        let command = format!("get t.smap 8 x --default - --format {format}");
        assert_eq!(folder.run(&command).ok().text(), expected);
    }
}

#[test]
fn with_a_default_a_program_gets_an_answer_to_each_question() {
    let folder = Folder::new();
    folder.pipe("build - --key-type hex -o t.smap", "cafe\tyes\n\tthe empty key\n").ok();
    let mut child = folder.command("get t.smap --stdin --default no").spawn().unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
    for (key, value) in [("beef", "no"), ("tea", "no"), ("cafe", "yes")] {
        writeln!(stdin, "{key}").unwrap();
        assert_eq!(answers.next().unwrap().unwrap(), format!("{key}\t{value}"));
    }
    drop(stdin);
    assert!(child.wait().unwrap().success());
}

#[test]
fn binary_keys_are_given_in_hexadecimal() {
    let folder = Folder::new();
    folder.write_table("t.smap", &vec![(vec![0, b'\n', 0xff], vec![0xfe])], &[]);
    assert_eq!(folder.run("get t.smap --hex 000aFF").ok().stdout, b"\xfe\n");
    assert_eq!(folder.pipe("get t.smap --hex --stdin", "000aff\n").ok().stdout, b"000aff\t\xfe\n");
    folder.run("get t.smap --hex 0a0").fails(2, &["hexadecimal"]);
    folder.pipe("get t.smap --hex --stdin", "00\nxy\n").fails(2, &["line 2", "hexadecimal"]);
}

#[test]
fn keys_on_stdin_may_be_saved_in_any_way() {
    let folder = Folder::with_table(FRUIT);
    let windows = "\u{feff}banana\r\n\r\napple";
    let utf16: Vec<u8> = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for keys in [b"banana\napple\n", b"banana\rapple\r", windows.as_bytes(), &utf16] {
        let answers = folder.pipe("get t.smap --stdin", keys).ok().text();
        assert_eq!(answers, "banana\tyellow\napple\tred\n");
    }
}

#[test]
fn a_carriage_return_inside_a_key_does_not_split_it() {
    let folder = Folder::with_table("a\t1\na\rb\t2\nb\t3\nb\r\t4\n");
    let answers = |option: &str| {
        folder.pipe(&format!("get t.smap --stdin {option}"), "a\rb\nb\r\n").ok().text()
    };
    assert_eq!(answers(""), "a\rb\t2\nb\t3\n");
    assert_eq!(answers("--line-end lf"), "a\rb\t2\nb\r\t4\n");
    assert_eq!(answers("--line-end any"), "a\t1\nb\t3\nb\t3\n");
    folder.run("get t.smap a --line-end lf").fails(2, &["--line-end"]);
}

#[test]
fn bulk_input_is_answered_in_order() {
    let folder = Folder::with_table(&numbered(5000));
    let mut random = fastrand::Rng::with_seed(1);
    let numbers: Vec<_> = (0..100_000).map(|_| random.usize(..10_000)).collect();
    let keys: String = numbers.iter().map(|n| format!("key{n:07}\r\n")).collect();
    let found = numbers.iter().filter(|&&n| n < 5000);
    let expected: String = found.map(|n| format!("key{n:07}\tvalue {n:07}\n")).collect();
    let outcome = folder.pipe("get t.smap --stdin", keys).fails(1, &[]);
    assert_eq!(outcome.stderr, "");
    assert!(outcome.text() == expected);
}

#[test]
fn a_value_with_a_line_end_needs_another_format() {
    let folder = Folder::new();
    folder.write_table("t.smap", &entries(&[("a", "1\n2")]), &[]);
    assert_eq!(folder.pipe("get t.smap --stdin", "a").fails(2, &["--format cdb"]).text(), "");
    let answer = folder.pipe("get t.smap --stdin --format cdb", "a").ok().text();
    assert_eq!(answer, "+1,3:a->1\n2\n\n");
    assert_eq!(folder.run("get t.smap a").ok().text(), "1\n2\n");
}

#[test]
fn each_line_is_answered_at_once_and_truncation_is_an_error() {
    // The last question's first LF completes a CRLF, and does not ask for the empty key.
    for (option, questions, lines_after_truncation) in [
        ("", ["a\n", "a\r\na\r", "\nabsent\n"], 1),
        ("--line-end any", ["a\n", "a\r", "\nabsent\na\n"], 300),
    ] {
        let folder = Folder::with_table(&(numbered(50_000) + "a\t1\n\tthe empty key\n"));
        let mut child = folder.command(&format!("get t.smap --stdin {option}")).spawn().unwrap();
        let mut stdin = child.stdin.take().unwrap();
        let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
        for question in questions {
            stdin.write_all(question.as_bytes()).unwrap();
            assert_eq!(answers.next().unwrap().unwrap(), "a\t1");
        }
        folder.write("t.smap", "");
        stdin.write_all("key0025000\n".repeat(lines_after_truncation).as_bytes()).unwrap();
        drop(stdin);
        let outcome = Outcome::from(child.wait_with_output().unwrap());
        assert!(matches!(outcome.status, Some(2 | 3)), "{:?}", outcome.status);
        assert!(outcome.stderr.contains("t.smap"));
    }
}
