"""Running a kernel interpreted or compiled, and keeping what was compiled."""
