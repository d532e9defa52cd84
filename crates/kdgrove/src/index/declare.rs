//! The constructors that every type of index has.

/// Makes `$name`, a tuple struct of an `IndexState`, an index with the structure that `$prepare` makes
/// from a recipe.
macro_rules! index_type {
    ($name:ident, $prepare:expr) => {
        impl $name {
            /// Builds a Euclidean index of `points`, whose ids are their row numbers.
            ///
            /// # Errors
            /// If a coordinate is NaN, infinite or beyond 1e150, or the dimension is not from 1 to
            /// 1,024 (to 8, for a zd-tree).
            pub fn build<'p>(points: impl Into<$crate::Points<'p>>) -> $crate::Result<Self> {
                Self::builder().build(points)
            }

            /// Starts a build with options.
            pub fn builder<'a>() -> $crate::Builder<'a, Self> {
                $crate::Builder::default()
            }

            /// Opens an index file by mapping it.
            ///
            /// Only the canopy is read now. A cell is verified when it is first touched, so any
            /// later call may return [`Error::Damaged`](crate::Error::Damaged); after a damaged
            /// cell, every query does. The first update verifies every cell, and updates change the
            /// file only through [`save`](crate::SpatialIndex::save).
            ///
            /// Any kind of index opens the file of any other. Except where both are k-d trees, the
            /// first update builds the index anew.
            ///
            /// kdgrove never changes a file in place, and no other program may while it is mapped:
            /// that can give wrong answers or end the process. Replacing or deleting the file is
            /// harmless.
            ///
            /// On a network file system, cells are read into memory and not mapped. If another host
            /// replaces the file, a call that needs a further cell may return
            /// [`Error::Io`](crate::Error::Io), as all calls do from then on; open the file again.
            ///
            /// # Errors
            /// If the file cannot be read, is not an index, is damaged, or is from a newer release.
            pub fn open(path: impl AsRef<std::path::Path>) -> $crate::Result<Self> {
                IndexState::open(path.as_ref(), Self::prepare()).map(Self)
            }

            /// Reads an index from the bytes of its file, which it copies.
            ///
            /// # Errors
            /// As for [`open`](Self::open).
            pub fn from_bytes(bytes: &[u8]) -> $crate::Result<Self> {
                IndexState::from_bytes(bytes, Self::prepare()).map(Self)
            }

            /// Opens an index file, applies `change` and saves it, while other writers wait their
            /// turn.
            ///
            /// `change` must not save to the same file, which would wait for itself. For the same
            /// reason, edit one file from threads of your own and not from jobs of one `rayon`
            /// pool.
            ///
            /// # Errors
            /// If opening, `change` or saving fails. The file is then as it was.
            pub fn edit<R, E: From<$crate::Error>>(
                path: impl AsRef<std::path::Path>,
                change: impl FnOnce(&mut Self) -> $crate::Result<R, E>,
            ) -> $crate::Result<R, E> {
                Self::edit_with_warnings(path, change).map(|(outcome, _)| outcome)
            }

            /// Like [`edit`](Self::edit), and also returns what the file system could not
            /// guarantee.
            ///
            /// # Errors
            /// As for [`edit`](Self::edit).
            pub fn edit_with_warnings<R, E: From<$crate::Error>>(
                path: impl AsRef<std::path::Path>,
                change: impl FnOnce(&mut Self) -> $crate::Result<R, E>,
            ) -> $crate::Result<(R, Vec<$crate::SaveWarning>), E> {
                let lock = $crate::store::Lock::acquire(path.as_ref())?;
                let mut index =
                    Self(IndexState::open_locked(&lock, path.as_ref(), Self::prepare())?);
                let outcome = change(&mut index)?;
                Ok((outcome, index.0.save(|| Ok(lock))?))
            }
        }

        impl $crate::SpatialIndex for $name {}

        use $crate::index::Sealed as _;

        impl $crate::index::Sealed for $name {
            // Inlined, this would compile all building and updating again in the caller's crate.
            #[inline(never)]
            fn prepare() -> $crate::index::Prepare {
                $crate::index::Prepare($prepare)
            }

            fn from_state(state: IndexState, _: $crate::index::Permit) -> Self {
                Self(state)
            }

            #[inline]
            fn state(&self) -> &IndexState {
                &self.0
            }

            #[inline]
            fn state_mut(&mut self, _: $crate::index::Permit) -> &mut IndexState {
                &mut self.0
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                use $crate::SpatialIndex;
                f.debug_struct(stringify!($name))
                    .field("len", &self.len())
                    .field("dim", &self.dim())
                    .field("precision", &self.precision())
                    .field("metric", &self.metric())
                    .finish_non_exhaustive()
            }
        }
    };
}
pub(crate) use index_type;
