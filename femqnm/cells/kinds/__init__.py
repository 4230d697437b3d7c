"""One module for each kind of cell, and the table that lists them."""
