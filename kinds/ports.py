"""The words that go into and come out of a core whose full scale is 1."""


def input_io(bits: int) -> dict[str, int | float]:
    return {"input_bits": bits, "input_lsb": 2.0 ** (1 - bits)}


def levels_io(levels: int, top_level: float = 1.0) -> dict[str, int | float]:
    bits = (levels - 1).bit_length()
    return {
        "output_bits": bits,
        "output_lsb": 2 * top_level / (levels - 1),
        "output_offset": -top_level,
    }


def word_meaning(bits: int, fraction: int | None = None) -> str:
    places = bits - 1 if fraction is None else fraction
    return f"a signed word of {bits} bits, which stands for word / 2^{places}"


def code_meaning(levels: int, top_level: float = 1.0) -> str:
    return f"a code from 0 to {levels - 1}, for -{top_level:g} to +{top_level:g} in equal steps"
