"""Running a whole desk on one machine: its processes, and the data folder that they share."""
