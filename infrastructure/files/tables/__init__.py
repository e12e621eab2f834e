"""From a grid to records: finding the header, matching it to a layout, and reading the rows."""
