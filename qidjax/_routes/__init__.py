"""The ways to contract a code with a channel, and the table that chooses among them."""
