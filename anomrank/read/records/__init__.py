"""A second look at a log: the records of chosen nodes and times, with the columns that scoring leaves out."""
