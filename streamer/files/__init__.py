"""Videos, folders of pictures and TIFF stacks as sources of timestamped frames."""
