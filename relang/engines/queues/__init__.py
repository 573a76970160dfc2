"""Queues and their networks: what each lowers to, and the methods peculiar to them."""
