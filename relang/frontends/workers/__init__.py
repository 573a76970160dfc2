"""Other processes and machines, for `--jobs` and `--cluster`."""
