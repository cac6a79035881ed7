"""A file's content as a table: its text, header, cells, columns and their roles."""
