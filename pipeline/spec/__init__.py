"""The sweep file: its keys, how it is read, and the search spaces that it spans."""
