"""From a specification to a cell."""
