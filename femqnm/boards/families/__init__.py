"""The element families. Each module owns its dimensions, circuit, first guess and clearances."""
