"""What comes in and goes out: settings, scans and results."""
