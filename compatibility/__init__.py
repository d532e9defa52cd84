"""Checks that programs written against a release keep working; see docs/compatibility.md."""
