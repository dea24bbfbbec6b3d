"""Running a site through time: the controller, and the back-test."""
