"""Delimited text: one reader for every vendor's export, and the CSV writer."""
