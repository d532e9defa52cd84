//! Exact spatial search for large, changing point sets.
