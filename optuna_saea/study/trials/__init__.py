"""What each trial says, where it lies, and what it is worth."""
