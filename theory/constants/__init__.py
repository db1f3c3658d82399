"""The constants of the paper's assumptions, and the parameters that its theorems prescribe."""
