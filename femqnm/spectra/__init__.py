"""|S21| from the files of instruments and solvers. Start at `transmission.py`."""
