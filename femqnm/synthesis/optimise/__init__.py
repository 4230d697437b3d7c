"""The trust region, the stages and checkpoints. Nothing here names a kind."""
