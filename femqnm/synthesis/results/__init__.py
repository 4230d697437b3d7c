"""What a design returns, and reading that back from its folder."""
