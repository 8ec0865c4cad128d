"""The modes of a whole record. Unless a name says otherwise, times are in samples, and poles per sample."""
