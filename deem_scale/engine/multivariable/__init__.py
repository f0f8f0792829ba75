"""How an analysis of several exposures is run: a survey, and one pass over the blocks."""
