"""`queue` and `network` blocks, and what can be asked of them."""
