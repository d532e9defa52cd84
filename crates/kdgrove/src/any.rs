//! [`AnyIndex`]: an index whose kind is chosen at run time.

use std::sync::Arc;

use crate::bdl::Forest;
use crate::index::{Builder, IndexState, index_type};
use crate::kd::Balanced;
use crate::kind::{IndexKind, Recipe};
use crate::zd::Trie;

/// An index whose kind is chosen at run time, or is that of the file that it is opened from.
///
/// ```
/// use kdgrove::prelude::*;
/// use kdgrove::{AnyIndex, IndexKind};
///
/// let index = AnyIndex::builder().kind("zd".parse()?).build(&[[0.0, 0.0], [3.0, 4.0]])?;
/// assert_eq!(AnyIndex::from_bytes(&index.to_bytes()?)?.kind(), IndexKind::Zd);
/// # Ok::<(), kdgrove::Error>(())
/// ```
#[derive(Clone)]
pub struct AnyIndex(IndexState);

index_type!(AnyIndex, |recipe| match recipe.kind {
    IndexKind::Kd => Arc::new(Balanced),
    IndexKind::Bdl => Arc::new(Forest::new(recipe)),
    IndexKind::Zd => Arc::new(Trie::new(recipe)),
});

impl Builder<'_, AnyIndex> {
    /// Builds this kind of index, with its default options. The default is a k-d tree.
    pub fn kind(self, kind: IndexKind) -> Self {
        self.recipe(Recipe { kind, variant: 0 })
    }
}
