"""The Optuna classes: arguments, defaults and the papers' presets."""
