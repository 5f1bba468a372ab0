"""What each trial must meet, and whether it does."""
