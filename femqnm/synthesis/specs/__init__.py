"""What is asked for: filters, masks, targets and settings."""
