"""The stages of an attempt, and the objective that each one descends."""
