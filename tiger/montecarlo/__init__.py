"""What every simulation shares: seeding, the stopping rule, intervals, and Weibull times."""
