"""What a rig file refers to and must satisfy: its rules, addresses, secrets and keys."""
