"""What every layer shares: errors, time, angles, files and threads."""
