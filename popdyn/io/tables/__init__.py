"""Tables and series in text files and workbooks."""
