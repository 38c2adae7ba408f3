"""What every view shares: numbers in words, the console, the style of figures, and the frame of a page."""
