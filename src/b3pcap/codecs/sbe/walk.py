"""The loops over the parts of SBE messages that have no fixed place or length."""

try:
    import cython
except ImportError:
    from b3pcap import no_cython as cython


def _unsigned(data: memoryview, at: int, width: int) -> int:
    value = 0
    while width:
        width -= 1
        value = value << 8 | data[at + width]
    return value


def locate_sections(
    data: memoryview, at: memoryview, end: memoryview, layout: memoryview, widths: memoryview, spans: memoryview
) -> None:
    """Finds each message's groups and data, moving `at` from the end of its root block to the end of the last one.

    `widths[layout, section]` has the bytes of the entry size (0 for data) and of the count (0 past the last section).
    `spans[message, section]` gets the start, the count and the entry size, and is left alone for a section that the
    message lacks. A section that runs past its message sets `at` to -1.
    """
    sections = widths.shape[1]  # type: ignore[index]
    messages = len(at)
    with cython.nogil:
        for message in range(messages):
            position = at[message]
            for section in range(sections):
                size_width = widths[layout[message], section, 0]
                count_width = widths[layout[message], section, 1]
                if count_width == 0 or position == end[message]:
                    break
                start = position + size_width + count_width
                if start > end[message]:
                    position = -1
                    break
                size = _unsigned(data, position, size_width) if size_width else 1
                count = _unsigned(data, position + size_width, count_width)
                if count > (end[message] - start) // max(size, 1):
                    position = -1
                    break
                spans[message, section, 0] = start
                spans[message, section, 1] = count
                spans[message, section, 2] = size
                position = start + count * size
            at[message] = position


def copy_text(
    data: memoryview, start: memoryview, length: memoryview, padded: bool, ends: memoryview, out: memoryview
) -> None:
    """Packs the texts into `out`, and notes where each ends. A padded one stops at its first NUL."""
    written = 0
    rows = len(start)
    with cython.nogil:
        for row in range(rows):
            for position in range(start[row], start[row] + length[row]):
                byte = data[position]
                if padded and byte == 0:
                    break
                out[written] = byte
                written += 1
            ends[row] = written
