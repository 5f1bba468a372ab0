"""Test functions and simulators without constraints."""
