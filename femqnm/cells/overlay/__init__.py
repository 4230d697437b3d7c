"""Unions and differences of regions that keep their arcs, which shapely cannot do.

Sides are cut wherever they meet, each piece learns what covers its left and its right, and the
pieces that part two materials are chained into contours again.
"""
