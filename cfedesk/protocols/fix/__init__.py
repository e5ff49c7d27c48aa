"""CFE's dialect of FIX 4.2: the codec, the dictionary, and the session layer for both roles."""
