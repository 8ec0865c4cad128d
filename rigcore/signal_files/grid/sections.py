"""Tables one below the other, as where events or key images stand above the samples."""

from rigcore.signal_files.grid.cells import is_value
from rigcore.signal_files.names import is_time_name
from rigcore.signal_files.raw import Row

# Rows of numbers that make a table the one to read, whatever follows.
LONG_TABLE = 100


def is_time_heading(row: Row) -> bool:
    filled = list(filter(None, row))
    return len(filled) > 1 and not any(map(is_value, filled)) and any(map(is_time_name, filled))


def main_section(sample: list[Row]) -> range:
    """The rows of the first long table, else of the longest, from its heading on."""
    starts, sizes, headings = [0], [0], set[tuple[str, ...]]()
    for number, row in enumerate(sample):
        # Above the first heading, a row that begins with a word is a setting.
        if any(map(is_value, row if headings else row[:1])):
            sizes[-1] += 1
        elif is_time_heading(row) and (heading := tuple(filter(None, row))) not in headings:
            if sizes[-1] or not headings:
                starts.append(number)
                sizes.append(0)
                headings.clear()
            headings.add(heading)
    best = max(range(len(starts)), key=lambda n: (min(sizes[n], LONG_TABLE), n * (sizes[n] < LONG_TABLE)))
    return range(starts[best], [*starts, len(sample)][best + 1])
