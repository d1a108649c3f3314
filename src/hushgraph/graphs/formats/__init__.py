"""Graph formats that are not plain tables, and graph libraries' objects."""
