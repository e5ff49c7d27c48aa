"""Trading on BZX, C1, C2 and EDGX: their own instructions, crosses, and C1's floor."""
