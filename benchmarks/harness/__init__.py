"""What the studies share: running trials, and setting out their results."""
