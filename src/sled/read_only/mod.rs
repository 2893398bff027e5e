//! Reads the files of a sled 0.34 database without sled.
//!
//! sled cannot do this for us: it writes to every folder that it opens, it panics on much damage,
//! and it takes other damage for the end of its log and erases what follows.
//!
//! sled keeps a B-tree of *pages*. A page is a chain of *records*: a whole node, and the changes to
//! it since. Records lie in a log of equal *segments*, and large ones in files called *blobs*. A
//! *snapshot* lists each page's records up to some point, and the log after that point is replayed.

mod files;
mod node;
mod pages;
mod record;
mod settings;
mod tear;

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;

use files::Files;
use node::{Content, Entry, Node};
use pages::Pages;
pub(super) use settings::Settings;

use super::files::list;
use crate::error::Quoted;
use crate::{Error, Result};

/// sled's name for the tree that has none.
const DEFAULT_TREE: &[u8] = b"__sled__default";

/// The page that names the trees' roots, and the one that holds sled's counter.
const ROOTS_PAGE: u64 = 0;
const COUNTER_PAGE: u64 = 1;

/// Far deeper than any tree that sled makes, so a descent that goes further is going round.
const MAX_DEPTH: usize = 64;

/// A sled 0.34 database, read without starting sled.
///
/// It changes nothing in the folder, which need not be writable. Every record that an entry rests
/// on has passed its CRC, and damage gives an error that names the file. While this is open, sled
/// cannot open the database. Its memory grows with the database's pages, not with their contents.
///
/// ```
/// use stillmap::sled::ReadOnlyDatabase;
///
/// # let folder = tempfile::tempdir()?;
/// sled::open(&folder)?.open_tree("users")?.insert("ada", "admin")?;
///
/// let database = ReadOnlyDatabase::open(&folder)?;
/// assert!(database.warnings().is_empty());
/// let users: Vec<_> = database.entries(Some(b"users"))?.collect::<Result<_, _>>()?;
/// assert_eq!(users, [(b"ada".to_vec(), b"admin".to_vec())]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct ReadOnlyDatabase {
    files: Files,
    pages: Pages,
    /// The default tree has no root until sled has first written its log.
    roots: BTreeMap<Vec<u8>, Option<u64>>,
}

impl ReadOnlyDatabase {
    /// Opens the database in `dir`. It reads the part of the log that sled would replay.
    ///
    /// # Errors
    ///
    /// - `Foreign` if `dir` is no sled 0.34 database, or was made with compression.
    /// - `Io` if `dir` cannot be read, or if sled still has it open after a second.
    /// - `Damaged` if a file is damaged in a way that no crash explains.
    pub fn open(dir: impl AsRef<Path>) -> Result<Self> {
        let files = Files::open(dir.as_ref())?;
        let pages = Pages::recover(&files)?;
        let mut roots = BTreeMap::from([(DEFAULT_TREE.to_vec(), None)]);
        if !pages.is_empty() {
            let found = node::decode_roots(&pages.read(&files, ROOTS_PAGE)?);
            roots.extend(found.ok_or_else(|| files.bad_page(ROOTS_PAGE, "is no list of trees"))?);
        }
        Ok(Self { files, pages, roots })
    }

    /// Sentences on each sign that writes are missing, where a crash could be the cause as well as
    /// damage. The entries are then those that sled itself would recover.
    pub fn warnings(&self) -> &[String] {
        &self.pages.warnings
    }

    /// The names of the trees other than the default one, in order.
    pub fn named_trees(&self) -> impl Iterator<Item = &[u8]> {
        self.roots.keys().map(Vec::as_slice).filter(|name| *name != DEFAULT_TREE)
    }

    /// The keys and values of the tree named, or else of the default tree, in key order.
    ///
    /// # Errors
    ///
    /// `InvalidOption` if there is no such tree, with a list of the trees. Here and in the iterator,
    /// `Damaged` or `Io` if a page cannot be read. The iterator ends after an error.
    pub fn entries(
        &self,
        tree: Option<&[u8]>,
    ) -> Result<impl Iterator<Item = Result<(Vec<u8>, Vec<u8>)>> + use<'_>> {
        let name = tree.unwrap_or(DEFAULT_TREE);
        let names = || self.roots.keys().collect();
        let root =
            self.roots.get(name).ok_or_else(|| no_such_tree(&self.files.dir, name, names()))?;
        let first_leaf = self.leftmost(*root)?.pop();
        Ok(self.level(first_leaf).flat_map(|node| {
            let (entries, error) = match node.map(|node| node.content) {
                Ok(Content::Leaf(entries)) => (entries, None),
                Ok(Content::Index(_)) => (Vec::<Entry>::new(), None),
                Err(error) => (Vec::new(), Some(Err(error))),
            };
            entries.into_iter().map(Ok).chain(error)
        }))
    }

    /// Reads every page that sled could come to, so that it meets no damage.
    pub(super) fn check(&self) -> Result<()> {
        if self.pages.has(COUNTER_PAGE) {
            self.pages.read(&self.files, COUNTER_PAGE)?;
        }
        for &root in self.roots.values() {
            for first in self.leftmost(root)? {
                for node in self.level(Some(first)) {
                    if let Content::Index(children) = node?.content
                        && let Some(&lost) = children.iter().find(|&&child| !self.pages.has(child))
                    {
                        return Err(self.files.bad_page(lost, "is missing"));
                    }
                }
            }
        }
        Ok(())
    }

    fn node(&self, page: u64) -> Result<Node> {
        let node = Node::decode(&self.pages.read(&self.files, page)?);
        node.ok_or_else(|| self.files.bad_page(page, "is no sound node of a tree"))
    }

    /// The first page of each level of a tree, from the root down.
    fn leftmost(&self, root: Option<u64>) -> Result<Vec<u64>> {
        let (mut path, mut next) = (Vec::new(), root);
        while let Some(page) = next {
            path.push(page);
            next = match self.node(page)?.content {
                Content::Leaf(_) => None,
                Content::Index(children) if !children.is_empty() && path.len() < MAX_DEPTH => {
                    children.first().copied()
                }
                Content::Index(_) => return Err(self.files.bad_page(page, "leads to no leaf")),
            };
        }
        Ok(path)
    }

    /// The nodes of one level, which must cover all keys with no gap. Each names its right
    /// neighbour, and that chain is whole even in the middle of a split or a merge.
    fn level(&self, mut next: Option<u64>) -> impl Iterator<Item = Result<Node>> {
        let (mut low, mut is_leaf) = (Vec::new(), None);
        std::iter::from_fn(move || {
            let page = next.take()?;
            Some(self.node(page).and_then(|node| {
                let found_leaf = matches!(node.content, Content::Leaf(_));
                if node.low != low || *is_leaf.get_or_insert(found_leaf) != found_leaf {
                    return Err(self.files.bad_page(page, "does not go on from its neighbour"));
                }
                if let Some((high, neighbour)) = &node.right {
                    (low, next) = (high.clone(), Some(*neighbour));
                }
                Ok(node)
            }))
        })
    }
}

impl fmt::Debug for ReadOnlyDatabase {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ReadOnlyDatabase").field("dir", &self.files.dir).finish_non_exhaustive()
    }
}

pub(super) fn no_such_tree(dir: &Path, tree: &[u8], names: Vec<impl AsRef<[u8]> + Ord>) -> Error {
    Error::invalid_option(format!(
        "the sled database {} has no tree {}; it holds {}",
        dir.display(),
        Quoted(tree),
        list(names)
    ))
}
