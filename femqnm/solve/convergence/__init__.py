"""Solving on ever finer meshes: to a numeric accuracy, or as a study of convergence."""
