import codecs

import pytest
from helpers import BASIC, EXAMPLES, cli, designed
from hypothesis import given
from hypothesis import strategies as st
from noiseshaper.flow import InputError
from noiseshaper.kinds.modulator.keys import ModulatorSpec
from noiseshaper.kinds.registry import load_spec, parse_spec
from noiseshaper.spec.reading import spec_fields

HEAD = 'kind = "modulator"\nname = "core"\n'
VALID = HEAD + "order = 3\nosr = 32\n"
ANALOGUE = VALID + 'domain = "continuous"\nsample_rate = 1e6\n'
NTF = HEAD + "osr = 32\n[ntf]\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (HEAD + "ordr = 3\nosr = 32", "ordr is not a known key. Did you mean order?"),
        (HEAD + "order = 3\nOSR = 32\nosr = 32", "osr is given twice"),
        (VALID + "hinf = 1.5", "It belongs under [stability]"),
        (VALID + "[hardware]\nlevels = 3", "It belongs above the first table"),
        (VALID + "[stabilty]\nhinf = 1.5", "Did you mean stability?"),
        (VALID + "[hardware]\nzzz = 3", "hardware.zzz is not a known key. The keys here are"),
        (HEAD + "order = 3", "osr is missing"),
        (HEAD + 'order = "five"\nosr = 32', 'order is "five", but it must be a whole number'),
        (HEAD + "order = true\nosr = 32", "order is true"),
        (HEAD + "order = 2.5\nosr = 32", "order is 2.5"),
        (HEAD + "order = 13\nosr = 32", "order is 13, but it must be a whole number from 1 to 12"),
        (HEAD + "order = 3\nosr = 1025", "osr is 1025"),
        (VALID + "levels = 1", "levels is 1"),
        (VALID + "levels = 65537", "levels is 65537"),
        (VALID + "stability = 3", "stability is 3, but it must be a table"),
        (VALID + "sample_rate = 1" + "0" * 400, "sample_rate is 1000"),
        (VALID + "[stability]\nhinf = nan", "stability.hinf is nan"),
        (VALID + "[stability]\nhinf = inf", "stability.hinf is inf"),
        (
            VALID + "[stability]\nhinf = 0.9",
            "stability.hinf is 0.9, but it must be a number above 1",
        ),
        (VALID + "[hardware]\ninput_bits = 33", "hardware.input_bits is 33"),
        (VALID + '[hardware]\ndither = "yes"', 'hardware.dither is "yes"'),
        (VALID + 'objective = "best"', 'objective is "best"'),
        (VALID.replace("modulator", "mixer") + "ports = 2", 'kind is "mixer"'),
        (VALID + "osr = 64", "not valid TOML"),
        (VALID + "[stability]\nhinf = 1,5\n", "The line is 'hinf = 1,5'"),
        (
            NTF + "zeros = [[1, 0]]\npoles = [[1, 0]]",
            "ntf.poles has [1.0, 0.0], which is not inside",
        ),
        (NTF + "zeros = [[1, 0.1]]\npoles = [[0, 0]]", "without its conjugate"),
        (NTF + "zeros = [[1, 0], [1, 0]]\npoles = [[0, 0]]", "ntf has 2 zeros and 1 poles"),
        (NTF + "zeros = [[nan, 0]]\npoles = [[0, 0]]", "ntf.zeros has nan"),
        (NTF + "zeros = [1]\npoles = [[0, 0]]", "each as [real, imaginary]"),
        (VALID + "[ntf]\nzeros = [[1, 0]]\npoles = [[0, 0]]", "order is 3, but ntf has 1 zeros"),
        (VALID + "[stability]\nl1 = 1", "stability.l1 is 1, but it must be a number above 1"),
        (VALID + "[stability]\ngain_range = [0.1, inf]", "stability.gain_range has inf"),
        (VALID + "[stability]\ngain_range = [2, 0.1]", "a gain of 1, which must lie inside"),
        (VALID + "[limit]\nmax_db = 3", "each under double brackets"),
        (VALID + "[[limit]]\nband = [0, 1e5]\nmax_db = 3", "for Hz, give a sample_rate"),
        (VALID + "[[limit]]\nband = [0.2, 0.1]\nmax_db = 3", "limit.band is [0.2, 0.1]"),
        (VALID + "[[limit]]\nband = [nan, 0.1]\nmax_db = 3", "limit.band has nan"),
        (VALID + "[[limit]]\nband = [0, 0.1]\nmaxdb = 3", "Did you mean max_db?"),
        (VALID + "center = 0.125", "order is 3, but a band-pass loop's is even. Try 4."),
        (VALID + "center = 0.001", "so the band passes 0 or 0.5"),
        (VALID + "center = 10_700_000", "not in Hz"),
        (VALID + 'weight = "A"', "sample_rate is missing, which this weight needs"),
        (VALID + 'weight = "C"', 'weight.curve is "C"'),
        (VALID + "[weight]\nnumerator = [1]", "weight needs a denominator"),
        (VALID + 'objective = "sqnr"', "stability.max_input is missing"),
        (VALID + 'objective = "peak"\nmin_sqnr = 80', 'min_sqnr needs "sqnr"'),
        (HEAD + 'order = "minimum"\nosr = 32', "min_sqnr is missing"),
        (VALID + 'domain = "continuous"', "sample_rate is missing, which a continuous"),
        (VALID + "loop_delay = 0.5", 'only domain = "continuous" has one'),
        (ANALOGUE + "[stability]\nl1 = 2.5", "stability.l1 bounds only a discrete NTF"),
        (ANALOGUE + "[hardware]\ninput_bits = 8", "has no C or Verilog"),
        (ANALOGUE + '[output]\nstage = "pwm"', 'DAC is "nrz" or "rz"'),
        (ANALOGUE + '[output]\njitter = "1 ps"', "output.jitter is given, but"),
        (ANALOGUE + 'form = "CIFF"', "only a discrete loop has a choice"),
        (VALID + 'form = "MASH"', 'form is "MASH", but it must be "CIFB"'),
        (VALID + 'form = "crfb"\ncenter = 0.5', "odd order has a zero at DC"),
        (VALID + "swing = [1, 0.5]", "swing has 2 numbers, but order is 3"),
        (VALID + "swing = [1, 0, 1]", "swing has 0, but it must be"),
        (VALID + "#" * 100_000, "longer than the limit"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_fault_is_named_with_its_file_and_nothing_is_written(tmp_path, text, expected):
    spec = tmp_path / "amp.toml"
    spec.write_text(text)
    result = cli("build", spec, "-o", tmp_path / "out")
    assert result.exit_code == 2
    assert result.stderr.startswith(f"{spec}: ")
    assert expected in result.stderr.splitlines()[0]
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("small", "Verilog keyword"),
        ("logic", "SystemVerilog keyword"),
        ("class", "C or C++ keyword"),
        ("clk", "ports"),
        ("stdint", "header"),
        ("NUL", "Windows"),
        ("2dac", "identifier"),
        ("my dac", "identifier"),
        ("../dac", "identifier"),
        ("dac\n", "identifier"),
        ("däc", "identifier"),
        ("a__b", "identifier"),
        ("", "identifier"),
        ("x" * 49, "48"),
    ],
)
def test_a_name_that_is_no_legal_identifier_is_refused(name, cause):
    with pytest.raises(InputError) as caught:
        parse_spec({**BASIC, "name": name})
    assert f"name is {name!r}" in str(caught.value)
    assert cause in str(caught.value)


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("utf-32"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: ("# 22 µH\n" + text).encode("cp1252"),
    ],
)
def test_a_spec_reads_the_same_however_it_was_saved(tmp_path, save):
    clean = EXAMPLES / "audio_dac.toml"
    (tmp_path / "spec.toml").write_bytes(save(clean.read_text()))
    assert load_spec(tmp_path / "spec.toml") == load_spec(clean)


def test_a_missing_file_or_a_folder_is_named(tmp_path):
    for path in (tmp_path / "none.toml", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            load_spec(path)


def test_a_given_ntf_sets_the_order_and_has_no_default_bound():
    spec = load_spec(EXAMPLES / "own_ntf.toml")
    assert (spec.order, spec.stability.hinf) == (2, None)
    assert designed().spec.stability.hinf == 1.5


ANYTHING = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.dates(),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=2)
    ),
    max_leaves=6,
)


def nested(key, value):
    first, _, rest = key.partition(".")
    inner = nested(rest, value) if rest else value
    return {first: [inner] if rest and first in ("upper", "lower") else inner}


@given(st.sampled_from(sorted(spec_fields(ModulatorSpec))), ANYTHING)
def test_any_value_for_any_key_is_kept_or_refused_by_name(key, value):
    name = key.rpartition(".")[2]
    try:
        spec = parse_spec({**BASIC, **nested(key, value)})
    except InputError as error:
        # A good value may instead call for another key beside it.
        assert any(words in str(error) for words in (name, " is missing", "weight needs a"))
    else:
        assert parse_spec(spec.model_dump(exclude_none=True)) == spec
