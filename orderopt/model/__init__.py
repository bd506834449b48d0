"""What is asked and what is answered. Nothing here reads a file or prints."""
