"""Every guess about a table's columns. With the user's options they draft a declaration."""
