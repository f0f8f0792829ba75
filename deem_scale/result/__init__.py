"""What an analysis returns, and how it is said in words and numbers."""
