"""The configuration file: reading it, applying it, and writing it out again."""
