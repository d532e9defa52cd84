//! The files that folders and patterns stand for.

use std::fs;
use std::path::{Path, PathBuf};

use super::Format;
use crate::Result;
use crate::error::{Attempt, Fault};

/// Replaces each folder with the point files in it, and each pattern such as `tiles/*.laz` with the
/// files that match it, in the order of their names. Other paths stay as they are.
///
/// A folder's files must have one format, so that a list of the tiles is not taken for one of them.
pub fn expand_paths(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Vec<PathBuf>> {
    let mut all = Vec::new();
    for path in paths {
        let path = path.as_ref();
        let found = match path.to_str() {
            _ if path.is_dir() => in_folder(path),
            Some(pattern) if pattern.contains(['*', '?', '[']) && !path.exists() => {
                matching(pattern)
            }
            _ => Ok(vec![path.into()]),
        };
        let mut found = found.map_err(|fault| fault.in_file(&path.display().to_string()))?;
        found.sort();
        all.extend(found);
    }
    Ok(all)
}

fn in_folder(folder: &Path) -> Attempt<Vec<PathBuf>> {
    let (mut files, mut formats) = (Vec::new(), Vec::new());
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        // Spark and Dask put files such as `_SUCCESS` beside the parts.
        let is_data = !name.starts_with(['.', '_']) && !path.is_dir();
        if let Some(format) = super::format::by_extension(&name).filter(|_| is_data) {
            formats.push(if format == Format::Laz { Format::Las } else { format }.to_string());
            files.push(path);
        }
    }
    formats.sort();
    formats.dedup();
    match &formats[..] {
        [_] => Ok(files),
        [] => Err(Fault::data("this folder has no file whose extension is that of a point format")),
        _ => Err(Fault::ambiguous(
            format!("this folder has files of several formats: {}", formats.join(", ")),
            "a quoted pattern, such as 'tiles/*.laz'",
        )),
    }
}

fn matching(pattern: &str) -> Attempt<Vec<PathBuf>> {
    let options =
        glob::MatchOptions { require_literal_leading_dot: true, ..glob::MatchOptions::new() };
    let mut files = Vec::new();
    for path in glob::glob_with(pattern, options).into_iter().flatten() {
        files.extend(Some(path.map_err(std::io::Error::from)?).filter(|path| !path.is_dir()));
    }
    if files.is_empty() {
        let cause = "no file has this name or matches it";
        return Err(std::io::Error::new(std::io::ErrorKind::NotFound, cause).into());
    }
    Ok(files)
}
