//! What the readers refuse, so that a damaged file cannot take all memory or time.
//!
//! Every limit is far above real use. `docs/formats.md` states them for users.

/// Coordinates of one point: what the indexes accept.
pub(super) const DIMENSIONS: usize = 1024;

/// Columns of one table, with the elements of list columns counted singly.
pub(super) const COLUMNS: usize = 1 << 16;

/// Bytes of a column's name in a binary file, where each element of a list repeats it.
pub(super) const NAME_BYTES: usize = 1024;

/// Bytes of one line, record or header. 1,024 coordinates at full precision take 25 KiB.
pub(super) const RECORD_BYTES: usize = 1 << 20;

/// Bytes of one header in FITS: 200,000 cards.
pub(super) const FITS_HEADER_BYTES: u64 = 16 << 20;

/// Attributes of a point in E57. The standard has 20, and each may unpack to megabytes at a time.
pub(super) const E57_ATTRIBUTES: usize = 64;

/// Bytes of one record of JSON. A single MultiPoint may hold a whole cloud.
pub(super) const JSON_RECORD_BYTES: usize = 64 << 20;

/// Bytes of the properties of GeoJSON, once they are repeated for each point of a MultiPoint.
pub(super) const REPEATED_BYTES: usize = 512 << 20;

/// Depth of brackets in JSON and in an NPY header, and of elements in XML.
pub(super) const NESTING: usize = 32;

/// Gzip may expand to this many bytes whatever its ratio, since repeated points shrink 500-fold.
pub(super) const GZIP_ALLOWANCE: u64 = 256 << 20;

/// How far gzip may expand beyond the allowance. Measured coordinates shrink less than tenfold.
pub(super) const GZIP_RATIO: u64 = 200;

/// The largest integer up to which f64 holds them all.
pub(super) const EXACT_INTEGER: u64 = 1 << 53;
