# The terminal screen and the dashboard, driven as a user would.
