"""The error of surface impedances and of volumes on random strips, and the cost of flat cells.

The reference is the modal code in tests/gratings.py. The surface impedance's error is set against
the estimate with which mesh/penetration.py chooses between the two.
"""
