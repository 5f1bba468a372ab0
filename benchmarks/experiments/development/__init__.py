"""What a change to the search does."""
