"""The femqnm command."""
