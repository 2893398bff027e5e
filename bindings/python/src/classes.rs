//! Python's classes that are fetched at their first use.
//!
//! That happens under a lock, and may import a module. A fork at such a moment would leave both
//! unfinished for ever in the child, so each fork first fetches them all.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use pyo3::prelude::*;
use pyo3::sync::PyOnceLock;
use pyo3::types::{IntoPyDict, PyType};

use crate::error::{DamagedError, WrongTypeError};

/// The names of a module and of a class in it.
pub struct Class(&'static str, &'static str, PyOnceLock<Py<PyType>>);

pub static NUMBER: Class = Class("numbers", "Number", PyOnceLock::new());
pub static UUID: Class = Class("uuid", "UUID", PyOnceLock::new());
pub static IPV4: Class = Class("ipaddress", "IPv4Address", PyOnceLock::new());
pub static IPV6: Class = Class("ipaddress", "IPv6Address", PyOnceLock::new());

impl Class {
    pub fn get<'py>(&self, py: Python<'py>) -> PyResult<&Bound<'py, PyType>> {
        self.2.import(py, self.0, self.1)
    }
}

#[pyfunction]
fn fetch_all(py: Python<'_>) -> PyResult<()> {
    for class in [&NUMBER, &UUID, &IPV4, &IPV6] {
        class.get(py)?;
    }
    // pyo3 keeps the rest itself.
    for address in [IpAddr::from(Ipv4Addr::LOCALHOST), Ipv6Addr::LOCALHOST.into()] {
        address.into_pyobject(py)?.extract::<IpAddr>()?;
    }
    py.get_type::<DamagedError>();
    py.get_type::<WrongTypeError>();
    py.get_type::<crate::view::Value>();
    py.get_type::<pyo3::panic::PanicException>();
    Ok(())
}

pub fn fetch_before_forks(py: Python<'_>) -> PyResult<()> {
    if let Some(register) = py.import("os")?.getattr_opt("register_at_fork")? {
        let hooks = [("before", wrap_pyfunction!(fetch_all, py)?)].into_py_dict(py)?;
        register.call((), Some(&hooks))?;
    }
    Ok(())
}
