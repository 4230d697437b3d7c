"""What is asked of a surface: its limits, their angles, and the points that are judged."""
