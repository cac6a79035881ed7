"""From a table to a matrix: `training` learns the way, and `applying` repeats it on new rows."""
