"""Taking starts through their stages, in order or side by side, with checkpoints."""
