"""A secret that is turned into text is warned of."""

import pytest

from partialgc import CompileError
from tests.partialgc.language.warned import the_warning, warnings_of


@pytest.mark.parametrize(
    "body",
    [
        "show(f'total {x}')",
        "show(str(x).encode())",
        "show(len(str(x)))",
        "show('total {}'.format(x))",
        "show('total %s' % x)",
        "show('%r' % (x,))",
        "text = f'{x=}' #!\nshow(text)",
        "show(str([x, y]).encode())",
        "run.require(c, f'{x!r} is too much')",
        "run.load(named[repr(x)])",
    ],
)
def test_a_text_made_of_a_secret_is_warned_of_at_its_line(body):
    text = the_warning(body, "named = app.table('named', Bit(), key=Text(20))")
    assert "always '<secret UInt(8)>'" in text
    assert "run.debug" in text


@pytest.mark.parametrize("body", ["f'{x:05d}'", "'%d' % x", "'%.2f' % x", "hex(x)"])
def test_a_number_s_format_is_refused(body):
    with pytest.raises(CompileError, match=r"^user\.py:\d+: "):
        warnings_of(body)


def test_a_repr_that_stays_out_of_the_circuit_is_not_warned_of():
    assert warnings_of("repr(x)\nrun.debug('all', [x, {'y': y}])\nshow(f'a {x.type}')") == []
