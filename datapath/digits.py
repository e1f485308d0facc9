"""Coefficients in canonical signed digit (CSD) form. Each digit past the first costs an adder."""

import math


def signed_digits(number: int) -> list[int]:
    """The CSD form: the fewest signed powers of two that add up to `number`, largest first."""
    digits, weight = [], 1
    while number:
        if number & 1:
            digit = 2 - (number & 3)
            digits.append(digit * weight)
            number -= digit
        number >>= 1
        weight <<= 1
    return digits[::-1]


def split_binary(value: float) -> tuple[int, int]:
    """(m, f) with value = m * 2^-f, and m odd unless the value is 0."""
    numerator, denominator = float(value).as_integer_ratio()
    zeros = max((numerator & -numerator).bit_length() - 1, 0)
    return numerator >> zeros, denominator.bit_length() - 1 - zeros


def digit_count(value: float) -> int:
    return len(signed_digits(split_binary(value)[0]))


def hardware_cost(value: float) -> float:
    """The rough cost in adders: the CSD digits, plus a share for each bit of product width."""
    return digit_count(value) + 0.4 * abs(split_binary(value)[0]).bit_length()


def describe_digits(value: float) -> str:
    """The CSD form as text, for example "2^-3 - 2^-7"."""
    mantissa, fraction = split_binary(value)
    parts = (
        f"{'-' if digit < 0 else '+'} 2^{abs(digit).bit_length() - 1 - fraction}"
        for digit in signed_digits(mantissa)
    )
    return " ".join(parts).removeprefix("+ ").replace("- ", "-", value < 0) or "0"


def describe_coefficient(name: str, value: float) -> str:
    """For example "a1 = 0.1171875 = 2^-3 - 2^-7"."""
    digits = "" if abs(value) == 1 else f" = {describe_digits(value)}"
    return f"{name} = {repr(float(value)).removesuffix('.0')}{digits}"


def describe_sum(*terms: tuple[object, str]) -> str:
    """Joins into an equation those terms, such as "- d1 x1", whose condition holds."""
    return " ".join(term for is_there, term in terms if is_there).removeprefix("+ ") or "0"


def round_to_bits(value: float, bits: int) -> float:
    """The nearest number with `bits` significant bits."""
    mantissa, exponent = math.frexp(value)
    return math.ldexp(round(math.ldexp(mantissa, bits)), exponent - bits)


def approximations(value: float, max_bits: int) -> list[float]:
    """Binary fractions near `value`, cheapest first."""
    found = {0.0}
    mantissa, exponent = math.frexp(value)
    for bits in range(1, max_bits + 1):
        below = math.floor(math.ldexp(mantissa, bits))
        found |= {math.ldexp(below + step, exponent - bits) for step in (0, 1) if value}
    return sorted(found, key=lambda each: (hardware_cost(each), abs(each - value)))


def cheapest_between(low: float, high: float) -> float:
    if low <= 0 <= high:
        return 0.0
    if high <= low:
        return low
    # The interval holds 16 to 32 multiples of this step, the coarsest numbers in it among them.
    step = 2.0 ** (math.floor(math.log2(high - low)) - 4)
    multiples = (k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1))
    return min(multiples, key=lambda each: (hardware_cost(each), abs(2 * each - low - high)))
