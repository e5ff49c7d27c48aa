"""The wire protocols: BOEv3, BOEv2, FIX and PITCH, and the US options exchanges behind their dialect of BOEv2.

An order-entry front end reads requests, passes them to `ports`, and writes the answers.
"""
