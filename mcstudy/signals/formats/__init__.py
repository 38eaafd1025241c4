"""Every format of file but delimited text. `known.py` lists them."""
