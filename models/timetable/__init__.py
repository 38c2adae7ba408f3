"""What a plan decides, and what that comes to. No solver is needed here."""
