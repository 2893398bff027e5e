//! A scratch folder in which the command runs.

use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use stillmap::{Builder, Options, Table};
use tempfile::TempDir;

pub type Entries = Vec<(Vec<u8>, Vec<u8>)>;

pub const FRUIT: &str = "apple\tred\napricot\torange\nbanana\tyellow\ncherry\tdark red\n";

pub fn entries(pairs: &[(&str, &str)]) -> Entries {
    pairs.iter().map(|&(key, value)| (key.into(), value.into())).collect()
}

/// Sorted lines of TSV.
pub fn numbered(count: usize) -> String {
    (0..count).map(|n| format!("key{n:07}\tvalue {n:07}\n")).collect()
}

pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// With `t.smap` built from some TSV.
    pub fn with_table(tsv: &str) -> Self {
        let folder = Self::new();
        folder.pipe("build - -o t.smap", tsv).ok();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let names = fs::read_dir(&self.0).unwrap().map(|entry| entry.unwrap().file_name());
        let mut names: Vec<_> = names.map(|name| name.into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// Writes a table with the library.
    pub fn write_table(&self, name: &str, entries: &Entries, deleted: &[&str]) {
        let mut builder = Builder::with_options(Options::new());
        entries.iter().for_each(|(key, value)| builder.insert(key, value).unwrap());
        deleted.iter().for_each(|key| builder.delete(key).unwrap());
        builder.write_to_path(self.path(name)).unwrap();
    }

    /// Reads a table with the library.
    pub fn table(&self, name: &str) -> Entries {
        let table = Table::from_bytes(self.read(name)).unwrap();
        let entries = table.iter().map(Result::unwrap);
        let mut entries: Entries = entries.map(|(key, value)| (key.into(), value.into())).collect();
        entries.sort();
        entries
    }

    /// `arguments` are split at spaces. All three streams are pipes.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_stillmap"));
        command.current_dir(&self.0).args(arguments.split_whitespace());
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        self.pipe(arguments, "")
    }

    pub fn pipe(&self, arguments: &str, stdin: impl AsRef<[u8]>) -> Outcome {
        let mut command = assert_cmd::Command::from_std(self.command(arguments));
        command.write_stdin(stdin.as_ref()).output().unwrap().into()
    }
}

/// The entries of the table built from one file, and the closing summary.
#[track_caller]
pub fn built(name: &str, bytes: impl AsRef<[u8]>, options: &str) -> (Entries, String) {
    let folder = Folder::new();
    folder.write(name, bytes);
    let summary = folder.run(&format!("build {name} -o t.smap {options}")).ok().stderr;
    (folder.table("t.smap"), summary)
}

/// Checks that a file is refused with a message that has all of `words`, and leaves nothing behind.
#[track_caller]
pub fn refused(name: &str, bytes: impl AsRef<[u8]>, options: &str, words: &[&str]) {
    let folder = Folder::new();
    folder.write(name, bytes);
    folder.run(&format!("build {name} -o t.smap {options}")).fails(2, words);
    assert_eq!(folder.names(), [name]);
}

pub struct Outcome {
    pub status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl From<Output> for Outcome {
    fn from(Output { status, stdout, stderr }: Output) -> Self {
        Self { status: status.code(), stdout, stderr: String::from_utf8(stderr).unwrap() }
    }
}

impl Outcome {
    #[track_caller]
    pub fn ok(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn fails(self, status: i32, words: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        assert_has(&self.stderr, words);
        self
    }

    pub fn text(self) -> String {
        String::from_utf8(self.stdout).unwrap()
    }

    pub fn json(self) -> serde_json::Value {
        serde_json::from_slice(&self.stdout).unwrap()
    }
}

#[track_caller]
pub fn assert_has(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "no {word:?} in: {text}");
    }
}
