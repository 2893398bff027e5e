//! What a merge takes over from its tables.

use super::Stack;
use crate::format::Source;
use crate::layout::metadata::{read_metadata, read_value_type};
use crate::read::Backend;
use crate::{Duplicates, Error, Info, Layout, Options, Reader, Result};

impl<T: Reader> Stack<T> {
    /// Fills in what `options` do not name, so that a merge with the result changes only entries.
    /// The command and the Python package merge in this way.
    ///
    /// The oldest table gives the layout, the scheme with its default parameters, and the
    /// fingerprint bits. [`Layout::Paged`] and [`Layout::Binned`] dictate the last two, so they carry
    /// neither into those nor out of them. With [`Options::optimize`], none of these and no encoding is
    /// inherited. The metadata of all tables is kept: for each name `options` win, and then the newest
    /// table. The result also has what every merge takes over; see [`merge_to`](Self::merge_to).
    ///
    /// ```
    /// use stillmap::{Builder, DeletedKeys, Layout, Options, Stack};
    ///
    /// let table = Builder::with_options(Options::new().layout(Layout::Compact)).into_table()?;
    /// let stack = Stack::from(table);
    /// let info = stack.merge_to(Vec::new(), stack.inherit(Options::new())?, DeletedKeys::Keep)?;
    /// assert_eq!(info.layout(), Layout::Compact);
    /// # Ok::<(), stillmap::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// [`TypeMismatch`](crate::ErrorKind::TypeMismatch) as for [`merge_to`](Self::merge_to), and as
    /// for [`Options::check`] and any read.
    pub fn inherit(&self, mut options: Options) -> Result<Options> {
        if let Some(oldest) = self.model(&options) {
            if !options.is_layout_named {
                options = options.layout(oldest.layout());
            }
            let dictates = |layout| matches!(layout, Layout::Paged | Layout::Binned);
            if !dictates(oldest.layout()) && !dictates(options.layout) {
                options.scheme.get_or_insert(oldest.scheme_name().parse()?);
                options.fingerprint_bits.get_or_insert(oldest.fingerprint_bits());
            }
        }
        for table in &self.tables {
            for (name, bytes) in read_metadata(&table.source())? {
                options.metadata.entry(name).or_insert(bytes);
            }
        }
        self.settle(options)
    }

    /// The table whose settings are taken over, unless they are to be chosen anew.
    fn model(&self, options: &Options) -> Option<&Info> {
        self.tables.last().filter(|_| options.optimize.is_none()).map(Backend::table_info)
    }

    /// Adds to `options` what the tables' keys and values need, and checks them.
    pub(super) fn settle(&self, mut options: Options) -> Result<Options> {
        let has_lists = self.tables.iter().any(|table| table.table_info().has_lists());
        if has_lists && options.duplicates == Duplicates::Error {
            options.duplicates = Duplicates::KeepAll;
        }
        // Before a larger alignment can hide one that is invalid.
        options.check()?;
        self.settle_types(&mut options)?;
        for (number, table) in self.tables.iter().enumerate() {
            let found = read_value_type(&table.source())?;
            if number == 0 {
                options.value_type = options.value_type.or(found.clone());
            }
            if found != options.value_type {
                let error = Error::type_mismatch(options.value_type.as_deref(), found.as_deref());
                return Err(table.source().container().blame(error));
            }
            let alignment = table.table_info().value_alignment();
            // What the schema asks for comes again by itself, if the new encoding can be aligned.
            if options.chosen_schema().is_none_or(|schema| alignment > schema.alignment()) {
                options.value_alignment = options.value_alignment.max(Some(alignment));
            }
        }
        if let (None, Some(oldest)) = (options.encoding, self.model(&options)) {
            let inherited = options.clone().values(oldest.values());
            if inherited.check().is_ok() {
                options = inherited;
            }
        }
        if let (None, Some(oldest)) = (options.keys, self.model(&options))
            && options.layout.takes_token_keys()
        {
            options.keys = Some(oldest.keys());
        }
        options.check().map(|()| options)
    }
}
