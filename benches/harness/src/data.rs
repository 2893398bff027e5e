//! The data folder: input sets, fixtures that outlive a run, and scratch files that do not.

use std::cell::OnceCell;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::set::lines;
use crate::{Set, made_up, os};

const INTS: usize = 20_000_000;

/// Scaling leaves counts at least this large, so that every loop still runs.
const SMALLEST_COUNT: usize = 100;

pub struct Data {
    inputs: PathBuf,
    work: PathBuf,
    scale: usize,
    is_made_up: bool,
    paths: OnceCell<Set>,
    /// Two runs at once would spoil each other's files and timings.
    _lock: File,
}

impl Data {
    /// Uses one in `scale` of the entries under `inputs`, or small made-up sets.
    pub fn open(inputs: &Path, scale: usize, is_made_up: bool) -> Result<Self> {
        let work = inputs.join(if is_made_up { "bench-smoke" } else { "bench" });
        fs::create_dir_all(&work).with_context(|| format!("creating {}", work.display()))?;
        let lock = File::create(work.join("lock"))?;
        lock.try_lock().with_context(|| format!("another run is using {}", work.display()))?;
        let inputs = inputs.to_owned();
        let data = Self { inputs, work, scale, is_made_up, paths: OnceCell::new(), _lock: lock };
        data.clear_scratch()?;
        Ok(data)
    }

    /// Whether `paths`, `words` and `packages` are at hand.
    pub fn has_text_sets(&self) -> bool {
        self.is_made_up
            || ["paths.tsv", "words.tsv", "packages.tsv"]
                .iter()
                .all(|f| self.inputs.join(f).exists())
    }

    pub fn scaled(&self, count: usize) -> usize {
        (count / self.scale).max(SMALLEST_COUNT)
    }

    pub fn paths(&self) -> Result<&Set> {
        if let Some(set) = self.paths.get() {
            return Ok(set);
        }
        let set = Set::from_tsv("paths", &self.tsv("paths")?)?;
        Ok(self.paths.get_or_init(|| set))
    }

    pub fn words(&self) -> Result<Set> {
        Set::from_tsv("words", &self.tsv("words")?)
    }

    pub fn packages(&self) -> Result<Set> {
        Set::from_tsv("packages", &self.tsv("packages")?)
    }

    pub fn ints(&self) -> Set {
        Set::ints(self.scaled(INTS))
    }

    /// The file of the text set `name`, in its own line order.
    pub fn tsv(&self, name: &str) -> Result<PathBuf> {
        let whole = self.inputs.join(format!("{name}.tsv"));
        let smaller = self.scratch(&format!("{name}.tsv"));
        if self.is_made_up {
            fs::write(&smaller, made_up::tsv(name))?;
        } else if self.scale > 1 {
            let text = fs::read(&whole).with_context(|| format!("reading {}", whole.display()))?;
            let kept = lines(&text).step_by(self.scale).flat_map(|line| [line, b"\n"]);
            fs::write(&smaller, kept.collect::<Vec<_>>().concat())?;
        } else {
            return Ok(whole);
        }
        Ok(smaller)
    }

    /// The folder that `build` filled from `set`, in this run or an earlier one.
    pub fn fixture(
        &self,
        set: &Set,
        name: &str,
        build: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<PathBuf> {
        let parent = self.work.join(format!("{}-{}-{}", set.name, set.len(), set.raw_bytes()));
        let folder = parent.join(name);
        if !folder.exists() {
            eprintln!("building {}", folder.display());
            let (built, copied) = (self.scratch("fixture"), self.scratch("fixture-copy"));
            fs::create_dir(&built)?;
            build(&built).with_context(|| format!("building {name} from {}", set.name))?;
            os::copy_in_chunks(&built, &copied)?;
            fs::remove_dir_all(built)?;
            fs::create_dir_all(parent)?;
            fs::rename(copied, &folder)?;
        }
        Ok(folder)
    }

    /// A path that is removed after the suite.
    pub fn scratch(&self, name: &str) -> PathBuf {
        self.work.join("scratch").join(name)
    }

    pub fn clear_scratch(&self) -> Result<()> {
        let scratch = self.work.join("scratch");
        if scratch.exists() {
            fs::remove_dir_all(&scratch)?;
        }
        Ok(fs::create_dir(scratch)?)
    }
}
