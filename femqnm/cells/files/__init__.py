"""Reading and writing what users type."""
