"""Sizes beyond which input is refused. Each lies well above real use; docs/reference.md lists them."""

MAX_FRAME_PIXELS = 8192 * 8192
MAX_TARGETS = 4096
MAX_AUTOMATIC_TARGETS = 100
MAX_COLUMNS = 4 * MAX_TARGETS + 3  # as many as tracks.csv can have
MAX_SIGNALS = 2048  # in a fit, and of a long table's objects side by side
MAX_NAME_CHARACTERS = 200
MAX_UNPACKED_BYTES = 256 * 2**20  # what any signal file may unpack to; a large one may instead reach
MAX_UNPACKING_RATIO = 50  # this many times its size
MAX_MODEL_ORDER = 21
MAX_RIG_FILE_BYTES = 2**20
MAX_MODEL_FILE_BYTES = 64 * 2**20
MAX_FRAME_MESSAGE_BYTES = MAX_FRAME_PIXELS * 3 * 2  # the largest frame, in 16-bit colour
MAX_MESSAGE_BYTES = 16 * 2**20  # everything that is not a frame
