"""From one cell to the plain spelling that records take: numbers, dates and names."""
