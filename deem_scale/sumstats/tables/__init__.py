"""Gives every form of file, and data frames, one face: named columns of text, in batches."""
