"""The full solver: modes, S and fields of any cell, on PETSc and SLEPc."""
