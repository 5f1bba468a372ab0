"""Generated objective programs, written the ways that users write and edit theirs."""
