import pytest

import relang


@pytest.fixture
def value(tmp_path):
    """Evaluates an expression in a model that may read the files of a scratch folder."""

    def evaluated(expression, model=""):
        return relang.loads(model, folder=tmp_path).evaluate(expression).value

    return evaluated
