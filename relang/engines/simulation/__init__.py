"""The engine for any process: many runs side by side in arrays, with confidence intervals."""
