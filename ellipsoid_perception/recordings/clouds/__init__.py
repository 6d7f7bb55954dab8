"""Reading cloud files, singly or as a folder."""
