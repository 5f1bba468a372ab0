"""A declaration as a TOML file that people edit."""
