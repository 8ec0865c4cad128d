"""A model for people: its equations as text, and the data of its figures."""
