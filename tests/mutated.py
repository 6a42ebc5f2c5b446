"""Damaged copies of a file, for property tests."""

from hypothesis import strategies as st

_DEBRIS = [
    b"",
    b",",
    b"\t",
    b"\n",
    b'"',
    b" ",
    b"-",
    b"{",
    b"[",
    b":",
    b"\0",
    b"\xff",
    b"nan",
    b"1e999",
    b"9" * 400,
]


@st.composite
def mutations(draw, content):
    """The content after a few cuts, insertions and repeats, which may end it early."""
    random = draw(st.randoms(use_true_random=True))
    for _ in range(random.randint(1, 4)):
        start = random.randint(0, len(content))
        end = start + random.choice([0, 1, 1, 5, 60, len(content)])
        inserted = random.choice([*_DEBRIS, random.randbytes(1), content[start:end] * 2])
        # A binary file with the same length gets past its checks of size.
        if random.random() < 0.3:
            end = start + len(inserted)
        content = content[:start] + inserted + content[end:]
    return content
