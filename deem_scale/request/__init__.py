"""What users ask for: options, one analysis, and a manifest of many."""
