"""Text in and out: encodings, compression, separators, chromosome names and escaping."""
