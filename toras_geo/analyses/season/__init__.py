"""Every train of a timetable, on every day of a range."""
