"""What goes out: numbers as text, and files and videos that appear whole or not at all."""
