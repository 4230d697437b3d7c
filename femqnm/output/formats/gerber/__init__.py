"""The parts of a board house's files: images, holes, and the stack-up."""
