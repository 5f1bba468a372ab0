"""Reading a sheet, and writing a copy of it. Nothing here knows Optuna."""
