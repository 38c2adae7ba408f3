"""Whether a point is a local minimum, judged from the model alone. See docs/certificate.md."""
