"""What the commands share: options, printing and usage errors."""
