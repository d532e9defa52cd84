//! The public interface on hard cases, whose right results come from brute force or exact arithmetic.

mod kinds;
mod releases;
mod resources;
mod weights;

/// Runs the tests in `every_kind` with `$tree` for their `Tree`.
macro_rules! every_kind {
    ($($name:ident: $tree:ident),*) => {$(
        #[path = "every_kind"]
        #[allow(clippy::duplicate_mod, reason = "each copy tests another type")]
        mod $name {
            use kdgrove::$tree as Tree;

            mod arithmetic;
            mod duplicates;
            mod files;
            mod input;
            mod sphere;
            pub(crate) mod support;
            mod updates;
        }
    )*};
}

every_kind!(kd: KdTree, bdl: BdlTree, zd: ZdTree);
