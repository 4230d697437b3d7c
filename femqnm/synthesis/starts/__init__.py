"""The structures that a design starts from, and the limits within which each may move."""
