"""A whole design: which starts are tried, with which stages, and what is reported."""
