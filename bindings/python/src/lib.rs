//! The extension module of stillmap's Python package.
