"""Tables in files, as Excel and people save them."""
