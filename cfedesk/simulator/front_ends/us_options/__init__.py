"""The US options exchanges BZX, C1, C2 and EDGX: their listings, their books, and their dialect of BOEv2."""
