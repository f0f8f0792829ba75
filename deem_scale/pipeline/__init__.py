"""From a request to aligned inputs, fits and a result."""
