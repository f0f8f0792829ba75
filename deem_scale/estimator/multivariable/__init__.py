"""Several exposures at once: our extension, derived in docs/multivariable-method.md."""
