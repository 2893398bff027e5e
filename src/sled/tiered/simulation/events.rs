//! The changes to a disk that are recorded. The tests of datasets record them too.

/// A file goes by the name that it was created with, whatever it is called later. The number tells
/// apart the files that had one name.
pub type FileId = (String, usize);

#[derive(Clone)]
pub enum Event {
    Name(NameChange),
    Content(FileId, ContentChange),
    /// Of a file, or else of the folder.
    Sync {
        file: Option<FileId>,
        has_failed: bool,
    },
    /// From here on, the data may be in the workload's state with this number.
    Begun(usize),
    /// From here on, it must be in this state or a later one.
    Durable(usize),
}

#[derive(Clone)]
pub struct NameChange {
    pub removed: Option<String>,
    pub added: Option<(String, FileId)>,
}

#[derive(Clone)]
pub enum ContentChange {
    Write { offset: usize, bytes: Vec<u8> },
    Truncate(usize),
}
