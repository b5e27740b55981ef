"""The public calls, with their docstrings. Import them from `msaf_deep` itself."""
