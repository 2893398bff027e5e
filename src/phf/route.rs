//! The ways to evaluate a function that stands alone: by its directory, or by a scheme's shortcut.

use zerocopy::FromBytes;

use super::directory::{Entry, Shape, split};
use super::phast::{NarrowLevel, WideLevel};
use super::{Unvetted, Vetted};

/// From a remixed hash to its index.
pub(super) trait Route {
    /// Below the function's range, or 0 if that is 0.
    fn index(&self, mixed: u64) -> u64;

    /// Starts to fetch what [`index`](Self::index) will read first.
    fn prefetch(&self, mixed: u64);
}

/// The routes that need no bounds checks, because they vetted the bytes as the function was opened.
/// A function has at most one. They are not an enum, since the compiler lifts a chain of tests out
/// of a caller's loop, and leaves a jump table in it.
#[derive(Default)]
pub(super) struct Shortcuts {
    pub pilot: Option<Vetted>,
    pub phast: Option<NarrowLevel>,
    pub small_phast: Option<WideLevel>,
}

impl Shortcuts {
    /// # Safety
    ///
    /// `parts` must stay where they are, unchanged, for as long as the result is used.
    pub(super) unsafe fn vet(shape: &Shape, parts: &[u8]) -> Self {
        // SAFETY: each call needs only the caller's promise.
        unsafe {
            Self {
                pilot: Unvetted::new(shape).and_then(|room| room.vet(shape, parts)),
                phast: NarrowLevel::vet(shape, parts),
                small_phast: WideLevel::vet(shape, parts),
            }
        }
    }
}

/// Compiles `$body` once for each route, and runs the copy for that of `$function`.
macro_rules! with_route {
    ($function:expr, $route:ident => $body:expr) => {
        if let Some($route) = &$function.shortcuts.pilot {
            $body
        } else if let Some($route) = &$function.shortcuts.phast
            // The usual case has a copy in which a remix need not test the salt.
            && $function.shape.salt == $crate::phf::directory::PLAIN_SALT
        {
            $body
        } else if let Some($route) = &$function.shortcuts.phast {
            $body
        } else if let Some($route) = &$function.shortcuts.small_phast {
            $body
        } else {
            let (shape, parts) = (&$function.shape, $function.parts());
            let $route = &$crate::phf::route::ByDirectory { shape, parts };
            $body
        }
    };
}
pub(super) use with_route;

impl Route for Vetted {
    #[inline(always)]
    fn index(&self, mixed: u64) -> u64 {
        self.bucket(mixed).index()
    }

    #[inline(always)]
    fn prefetch(&self, mixed: u64) {
        self.bucket(mixed).prefetch();
    }
}

/// The route that serves any scheme and any bytes.
pub(super) struct ByDirectory<'a> {
    pub shape: &'a Shape,
    pub parts: &'a [u8],
}

impl ByDirectory<'_> {
    #[inline(always)]
    fn part(&self, mixed: u64) -> Option<(&Entry, &[u8], u64)> {
        let Self { shape, parts } = self;
        let (directory, _) =
            <[Entry]>::ref_from_prefix_with_elems(parts, shape.parts as usize).ok()?;
        let (part, key) = split(mixed, shape.parts);
        let entry = directory.get(part as usize)?;
        Some((entry, parts.get(entry.offset.get() as usize..)?, key))
    }
}

impl Route for ByDirectory<'_> {
    #[inline(always)]
    fn index(&self, mixed: u64) -> u64 {
        let Some((entry, body, key)) = self.part(mixed) else {
            std::hint::cold_path();
            return 0;
        };
        self.shape.index(entry, body, key).min(self.shape.range.wrapping_sub(1))
    }

    #[inline(always)]
    fn prefetch(&self, mixed: u64) {
        if let Some((entry, body, key)) = self.part(mixed) {
            self.shape.prefetch(entry, body, key);
        }
    }
}
