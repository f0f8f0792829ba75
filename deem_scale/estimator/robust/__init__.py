"""The robust estimate: our extension, derived in docs/robust.md."""
