"""The public functions: typed, documented and cheap to import."""
