"""The steps of `fit_elements.py`."""
