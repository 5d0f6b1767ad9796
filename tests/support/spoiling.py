"""Cut and altered copies of a file's bytes, for the property tests of parsers."""

from hypothesis import strategies as st


def spoilt(content, within=None):
    """Up to four bytes of the first `within` are replaced, dropped or doubled, and the end may be cut off."""
    place = st.integers(0, min(within or len(content), len(content)) - 1)
    byte = st.sampled_from([0, 1, 127, 128, 255]) | st.integers(0, 255)
    edit = st.tuples(place, byte, st.sampled_from([1] * 8 + [0, 2]))

    def apply(edits, length):
        changed = bytearray(content)
        for at, value, copies in edits:
            changed[at : at + 1] = [value] * copies
        return bytes(changed[:length])

    return st.builds(
        apply, st.lists(edit, min_size=1, max_size=4), st.none() | st.none() | st.integers(0, len(content))
    )
