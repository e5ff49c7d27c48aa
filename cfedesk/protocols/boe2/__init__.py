"""Binary Order Entry, version 2: one engine, with CFE and the US options exchanges as its dialects."""
