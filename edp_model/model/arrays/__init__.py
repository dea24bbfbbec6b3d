"""A site as arrays of numbers, and the compiled routines that write one row of them."""
