//! Which exception each failure becomes.

use std::any::Any;
use std::collections::TryReserveError;
use std::io;

use pyo3::exceptions::{
    PyKeyboardInterrupt, PyMemoryError, PyOSError, PyRuntimeError, PyValueError,
};
use pyo3::prelude::*;

pyo3::import_exception!(kdgrove._errors, DamagedFileError);
pyo3::import_exception!(kdgrove._errors, UnsupportedFileError);

/// An exception that has yet to be raised. It can be made without the GIL.
pub(crate) struct Failure(PyErr);

pub(crate) type Outcome<T> = Result<T, Failure>;

impl Failure {
    pub(crate) fn interrupted() -> Self {
        Self(PyKeyboardInterrupt::new_err(()))
    }

    /// PyO3's own `PanicException` would slip through `except Exception`.
    pub(crate) fn from_panic(payload: &(dyn Any + Send)) -> Self {
        if let Some(error) = payload.downcast_ref::<kdgrove::Error>() {
            return Self(PyMemoryError::new_err(error.to_string()));
        }
        let cause = (payload.downcast_ref::<String>().map(String::as_str))
            .or_else(|| payload.downcast_ref::<&str>().copied())
            .unwrap_or("unknown cause");
        let message = format!("internal error in kdgrove, please report it: {cause}");
        Self(PyRuntimeError::new_err(message))
    }
}

impl From<Failure> for PyErr {
    fn from(failure: Failure) -> Self {
        failure.0
    }
}

impl From<kdgrove::Error> for Failure {
    fn from(error: kdgrove::Error) -> Self {
        use kdgrove::Error::{Conflict, Damaged, Io, NotAnIndex, OutOfMemory, TooNew};
        Self(match &error {
            Io { path, cause, .. } => os_error(cause, path.display().to_string()),
            Conflict { .. } => PyOSError::new_err(error.to_string()),
            NotAnIndex { .. } | Damaged { .. } | TooNew { .. } => {
                DamagedFileError::new_err(error.to_string())
            }
            kdgrove::Error::Device { .. } | kdgrove::Error::Poisoned => {
                PyRuntimeError::new_err(error.to_string())
            }
            OutOfMemory { .. } => PyMemoryError::new_err(error.to_string()),
            _ => PyValueError::new_err(error.to_string()),
        })
    }
}

impl From<kdgrove_io::Error> for Failure {
    fn from(error: kdgrove_io::Error) -> Self {
        use kdgrove_io::Error::{Data, Io, Unsupported};
        Self(match &error {
            Io { file, error, .. } => os_error(error, file.clone()),
            Data { .. } => DamagedFileError::new_err(error.to_string()),
            Unsupported { .. } => UnsupportedFileError::new_err(error.to_string()),
            _ => PyValueError::new_err(error.to_string()),
        })
    }
}

impl From<arrow_schema::ArrowError> for Failure {
    fn from(error: arrow_schema::ArrowError) -> Self {
        Self(PyValueError::new_err(error.to_string()))
    }
}

impl From<TryReserveError> for Failure {
    fn from(error: TryReserveError) -> Self {
        Self(PyMemoryError::new_err(error.to_string()))
    }
}

/// Given a number, `OSError` picks its own subclass, such as `FileNotFoundError`.
fn os_error(error: &io::Error, file: String) -> PyErr {
    let text = error.to_string();
    match error.raw_os_error() {
        Some(number) if cfg!(unix) => {
            let cause = text.split(" (os error").next().unwrap_or(&text);
            PyOSError::new_err((number, cause.to_owned(), file))
        }
        _ => io::Error::new(error.kind(), format!("{file}: {text}")).into(),
    }
}
