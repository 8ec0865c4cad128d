"""From rows as they arrive to valid samples on an even grid."""
