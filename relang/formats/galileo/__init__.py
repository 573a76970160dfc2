"""Static and dynamic fault trees in the Galileo text format."""
