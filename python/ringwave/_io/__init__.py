"""This package reads and writes settings, scans, regions and results."""
