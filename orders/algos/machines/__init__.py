"""The algorithms, as pure state machines. `engine` has their theory of operation."""
