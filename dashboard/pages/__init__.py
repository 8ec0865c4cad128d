"""The pages. Each has one function, `show`, which draws it."""
